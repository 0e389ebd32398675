"""Vectors and dense matrices as rows of numbers, apart by blanks, commas or semicolons."""

import re
from typing import IO, Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.core.errors import InputError
from krylith.mat.io import entry_lists
from krylith.mat.io.contents import Contents, at_line
from krylith.mat.io.tables import begins_with_number, from_octave, table_from, without_comments
from krylith.mat.io.text import Text, quote

TITLE = "plain text"
_SHAPE = re.compile(rb"# shape: (\d{1,9})(?: x (\d{1,9}))?( complex)?\s*")
#: Octave's comments above numbers that are no full matrix.
_OCTAVE_SPARSE = re.compile(rb"# type: (?:global )?(?:sparse|(?:complex )?diagonal|permutation)")


def read(stream: IO[bytes], square: bool = False) -> Contents:
    """With `square`, a table that is no square matrix may be a list of entries."""
    text, declared = Text(stream), None
    for line in text.lines():
        if _OCTAVE_SPARSE.match(line):
            raise from_octave(text.line_number)
        declared = _SHAPE.fullmatch(line) or declared
        first = without_comments(line, text.line_number)
        if first.strip() and not first.strip().lower().startswith(b"sep="):
            break
    else:
        if not declared:
            raise InputError("the file is empty: it holds no numbers.")
        return Contents(_shaped(np.empty(0, complex if declared[3] else float), declared), TITLE)
    if not begins_with_number(first):
        raise at_line(
            text.line_number,
            f"{quote(first)} is neither numbers nor the header of a known format. A Matrix Market "
            "file begins with %%MatrixMarket; before plain numbers, begin a heading with #.",
        )
    found = table_from(first, text)
    table = found.values
    if declared:
        return Contents(_shaped(table, declared), TITLE)
    if square and entry_lists.could_be(found):
        return entry_lists.from_table(found)
    if _looks_like_coordinates(table):
        raise at_line(
            text.line_number,
            "this looks like a Matrix Market file without its banner. Put a line such as "
            "'%%MatrixMarket matrix coordinate real general' first, or give format='entries'.",
        )
    return Contents(table.ravel() if 1 in table.shape else table, TITLE)


def _shaped(table: Array, declared: re.Match[bytes]) -> Array:
    shape = tuple(int(extent) for extent in declared.groups()[:2] if extent)
    if table.size != np.prod(shape) or (table.size and len(table) != shape[0]):
        raise InputError(
            f"it has {table.size} numbers in {len(table)} rows, against its comment "
            f"{quote(declared[0])}. It is cut off, or the comment is out of date."
        )
    return table.reshape(shape)


def _looks_like_coordinates(table: Array) -> bool:
    """Whether the first row is a size line, and the others are the entries that it counts."""
    if table.shape[1] != 3 or len(table) < 4 or table[0, 2] != len(table) - 1:
        return False
    places = table[:, :2].real
    return bool(((places == np.rint(places)) & (places >= 1) & (places <= places[0])).all())


def write(stream: IO[bytes], matrix: Any, separator: str = " ") -> None:
    if sparse.issparse(matrix):
        raise InputError("Plain text holds one dense array. Use .mtx or .npz.")
    is_complex = matrix.dtype.kind == "c"
    is_ambiguous = matrix.ndim == 2 and (1 in matrix.shape or _looks_like_coordinates(matrix))
    if is_ambiguous or not matrix.size:
        shape = " x ".join(map(str, matrix.shape))
        stream.write(f"# shape: {shape}{' complex' * is_complex}\n".encode())
    spell = "{0.real!r}{0.imag:+}j".format if is_complex else repr
    table = matrix[:, None] if matrix.ndim == 1 else matrix
    step = 2**16 // (table.shape[1] + 1) + 1
    for start in range(0, len(table) if table.size else 0, step):
        rows = table[start : start + step].tolist()
        stream.write("".join(separator.join(map(spell, row)) + "\n" for row in rows).encode())
