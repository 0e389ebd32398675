"""Sparse matrices as programs export them: a line for each entry, and no banner.

entries   row, column, value; or row, column, real part, imaginary part
Abaqus    node, degree of freedom, node, degree of freedom, value
"""

import re
from itertools import takewhile
from typing import IO

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import InputError, KrylithWarning
from krylith.core.warn import warn
from krylith.mat.io.contents import (
    Contents,
    assemble,
    at_line,
    both_triangles,
    require_plausible,
)
from krylith.mat.io.tables import Table, begins_with_number, table_from, without_comments
from krylith.mat.io.text import COMMENT, Text

_INDEX = rb"(?:[_.]?(?:id|idx|ind|index))?"
_ROW = re.compile(rb"(?:i|r|rows?)" + _INDEX)
_COLUMN = re.compile(rb"(?:j|c|col(?:umn)?s?)" + _INDEX)
_REAL, _IMAGINARY = re.compile(rb"re(?:al)?(?:[_.]\w+)?"), re.compile(rb"im\w*")
_ABAQUS_WIDTH = 5


def _named_columns(heading: bytes) -> tuple[list[int], int] | None:
    """Under a heading such as "row,col,value": where row, column and value stand, of how many."""
    names = re.findall(rb"[^\s,;\"]+", heading.lower())
    row, column, real, imaginary = (
        [k for k, name in enumerate(names) if pattern.fullmatch(name)]
        for pattern in (_ROW, _COLUMN, _REAL, _IMAGINARY)
    )
    others = [k for k in range(len(names)) if k not in row + column]
    value = others if len(others) == 1 else real + imaginary
    if not (len(row) == len(column) == 1 and 0 < len(value) == len(others) <= 2):
        return None
    # pandas and R save the numbers of the lines under an empty heading.
    numbered = re.match(rb' *("")?[,;]', heading) is not None
    return [k + numbered for k in row + column + value], len(names) + numbered


def has_heading(head: bytes) -> bool:
    """Whether a line before the first number names the columns of a list."""
    lines = takewhile(
        lambda line: not begins_with_number(line), COMMENT.sub(b"", head).split(b"\n")
    )
    return any(map(_named_columns, lines))


def could_be(table: Table) -> bool:
    """Whether a table that is no square matrix has the form of a list."""
    lines, width = table.values.shape
    if lines == width or not 3 <= width <= _ABAQUS_WIDTH:
        return False
    fractional = np.asarray(_not_integers(table.values).any(axis=0))
    if width == _ABAQUS_WIDTH:
        return not fractional[:4].any()
    # A system has an entry in every row. Four integers may be Abaqus's, without their values.
    fills_rows = table.values[:, :2].real.max() <= lines
    return bool(fills_rows and not fractional[:2].any() and (width == 3 or fractional.any()))


def read(stream: IO[bytes], format: str | None) -> Contents:
    text, named = Text(stream), None
    for line in text.lines():
        line = without_comments(line, text.line_number)
        if begins_with_number(line):
            break
        named = _named_columns(line) or named
    else:
        raise InputError("the file is empty: it holds no numbers.")
    table = table_from(line, text)
    if named:
        columns, width = named
        if (found := table.values.shape[1]) != width:
            raise at_line(table.lines[0], f"it has {found} numbers, under a heading of {width}.")
        table = table._replace(values=table.values[:, columns])
    return from_table(table, format)


def from_table(table: Table, format: str | None = None) -> Contents:
    """Without a format, the width of the table tells it."""
    width = table.values.shape[1]
    if format == "abaqus" or (format is None and width == _ABAQUS_WIDTH):
        return _abaqus(table)
    if width not in (3, 4):
        raise at_line(
            table.lines[0],
            f"it has {width} numbers, and an entry has a row, a column and a value, or two "
            "parts of a complex value. For five numbers, give format='abaqus'.",
        )
    return _entries(table, format == "symmetric-entries", warns=format is None)


def _not_integers(values: Array) -> Array:
    return (values != np.rint(values.real)) | ~(abs(values) < 2**53)


def indices_of(table: Table, count: int, least: int | None = 0) -> Array:
    """The first `count` columns as integers, a row for each."""
    places = table.values[:, :count]
    wrong = _not_integers(places)
    if least is not None:
        wrong |= places.real < least
    if wrong.any():
        record, column = np.argwhere(wrong)[0]
        wanted = "an integer" + f" of at least {least}" * (least is not None)
        raise at_line(table.lines[record], f"the index {places[record, column]:g} is not {wanted}.")
    return places.real.astype(np.int64).T


def _entries(table: Table, symmetric: bool, warns: bool) -> Contents:
    size, table = _without_size_line(table)
    places = indices_of(table, 2)
    base = int(places.min() > 0)
    rows, columns = places - base
    shape = size or (int(places.max()) + 1 - base,) * 2
    require_plausible(shape, len(rows), f"line {table.lines[places.max(axis=0).argmax()]}")
    if rows.max() >= shape[0] or columns.max() >= shape[1]:
        raise InputError(f"its indices count from 0, and so pass the size of {shape}.")
    lower, upper = rows > columns, rows < columns
    if symmetric and lower.any() and upper.any():
        earlier, later = sorted(table.lines[[lower.argmax(), upper.argmax()]])
        raise both_triangles("symmetric", later, earlier)
    if warns and lower.any() != upper.any():
        warn(
            "The list of entries holds one triangle, and is read as a triangular matrix. Name "
            "the file as FILE:symmetric-entries to mirror it, or as FILE:entries to keep it so.",
            KrylithWarning,
        )
    symmetry = "symmetric" if symmetric else "general"
    return Contents(assemble(rows, columns, _values(table), shape, symmetry), "list of entries")


def _values(table: Table) -> Array:
    if table.values.shape[1] == 3:
        return table.values[:, 2]
    first, second, third, _ = table.values.T
    counts = len(first) > 2 and (np.diff(first) == 1).all() and (first != second).any()
    if np.iscomplexobj(first) or (counts and not _not_integers(third).any()):
        raise at_line(
            table.lines[0],
            "four numbers are a row, a column, and a real and an imaginary part, but the first "
            "seems to count the lines. Remove that column.",
        )
    return np.ascontiguousarray(table.values[:, 2:]).view(complex)[:, 0]


def _without_size_line(table: Table) -> tuple[tuple[int, ...] | None, Table]:
    """A first line of rows, columns and entries bounds the indices of all the others."""
    first, rest = table.values[0].real, table.values[1:, :2].real
    if len(first) != 3 or not len(rest) or _not_integers(table.values[0]).any() or first[2] < 1:
        return None, table
    counted, ascending = first[2] == len(rest), rest[0].sum() < rest[-1].sum()
    if (rest > first[:2]).any() or not (counted or (ascending and first[2] >= first[0])):
        return None, table
    if not counted:
        raise at_line(
            table.lines[0],
            f"this seems to announce {first[2]:.0f} entries, and {len(rest)} follow. The file is "
            "cut off, or the count is wrong. If the line is an entry, move it to the end.",
        )
    return (int(first[0]), int(first[1])), Table(table.values[1:], table.lines[1:])


def _abaqus(table: Table) -> Contents:
    if table.values.shape[1] != _ABAQUS_WIDTH:
        raise at_line(
            table.lines[0],
            "Abaqus's matrix input has five numbers on a line: twice a node and a degree of "
            "freedom, and a value. For its coordinate format, give format='entries'.",
        )
    # Internal nodes have negative labels.
    labels = indices_of(table, 4, least=None)
    _, nodes = np.unique(labels[0::2].ravel(), return_inverse=True)
    kinds, freedoms = np.unique(labels[1::2].ravel(), return_inverse=True)
    unknowns, numbers = np.unique(nodes * len(kinds) + freedoms, return_inverse=True)
    rows, columns = numbers.reshape(2, -1)
    symmetry = "general" if (rows > columns).any() and (rows < columns).any() else "symmetric"
    shape = (len(unknowns),) * 2
    return Contents(assemble(rows, columns, table.values[:, 4], shape, symmetry), "Abaqus")
