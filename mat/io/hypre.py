"""The text files of hypre's IJ interface.

Each rank writes a file, NAME.00000 and so on. Its first line gives the first and last row that
the rank owns, and for a matrix the first and last column. Each further line is an entry.
"""

import os
from collections.abc import Iterator
from itertools import chain, count, takewhile
from typing import IO

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import InputError
from krylith.mat.io.contents import Contents, assemble, at_line, require_plausible
from krylith.mat.io.entry_lists import indices_of
from krylith.mat.io.scanner import scan
from krylith.mat.io.tables import Table, table_from
from krylith.mat.io.text import COMMENT, Text, explain, number

TITLE = "hypre IJ"
_ALL_RANKS = "Give NAME.00000 with the other ranks' files beside it, or join them all in order."


def _ranges(line: bytes) -> list[int]:
    """The integers of a rank's first line; none if it is another line."""
    numbers = [number(word) for word in COMMENT.sub(b"", line).split()]
    whole = [int(each) for each in numbers if each is not None and each.is_integer()]
    return whole if len(whole) == len(numbers) and len(whole) in (2, 4) else []


def recognizes(head: bytes) -> bool:
    """Only a matrix: a vector is also a table of two columns."""
    lines = [line for line in COMMENT.sub(b"", head).split(b"\n")[:100] if line.strip()]
    ranges = _ranges(lines[0]) if len(lines) > 1 else []
    if len(ranges) != 4 or len(entry := lines[1].split()) != 3:
        return False
    return (row := number(entry[0])) is not None and 0 <= ranges[0] <= row <= ranges[1]


def could_be_vector(table: Array) -> bool:
    if table.shape[1:] != (2,) or len(table) < 2:
        return False
    first, last = table[0].real
    return bool(last - first < len(table) and table[1, 0] == first <= last and first in (0, 1))


def rank_files(path: str) -> list[str]:
    """This file, and if it is the first rank's, those of the others."""
    stem, suffix = os.path.splitext(path)
    others = takewhile(os.path.isfile, (f"{stem}.{rank:05}" for rank in count(1)))
    return [path, *others] if suffix == ".00000" else [path]


def read(stream: IO[bytes]) -> Contents:
    text = Text(stream)
    first = next((line for line in text.lines() if COMMENT.sub(b"", line).strip()), b"")
    if not (ranges := _ranges(first)):
        raise at_line(
            text.line_number,
            "an IJ file begins with its first and last row, and for a matrix its first and "
            "last column.",
        )
    if len(ranges) == 2:
        return Contents(_vector(table_from(first, text)), TITLE)
    return _matrix(list(_ranks(first, text)))


def _ranks(first: bytes, text: Text) -> Iterator[tuple[list[int], Table]]:
    """Runs of entries, each with the ranges of its rank."""
    ranges: list[int] = []
    line_number = text.line_number
    for block in chain([first + b"\n"], text.blocks()):
        while block:
            _, values, lines, whole_lines, fault = scan(block, (), 3, False)
            if ranges:
                yield ranges, Table(values, line_number + lines)
            line_number += whole_lines
            if fault < 0:
                break
            line, _, block = block[fault:].partition(b"\n")
            if len(ranges := _ranges(line)) != 4:
                raise explain(line_number, line, (), 3, "a row, a column and a value")
            yield ranges, Table(values[:0], lines[:0])
            line_number += 1


def _require_adjoining(owned: list[tuple[int, int]]) -> None:
    expected = min(max(owned[0][0], 0), 1)
    for first, last in owned:
        if first != expected or last < first - 1:
            raise InputError(
                f"a rank owns the rows {first} to {last}, where row {expected} is due. {_ALL_RANKS}"
            )
        expected = last + 1


def _matrix(runs: list[tuple[list[int], Table]]) -> Contents:
    ranks = list(dict.fromkeys(tuple(ranges) for ranges, _ in runs))
    _require_adjoining([(first, last) for first, last, _, _ in ranks])
    first_row, first_column = ranks[0][0], min(ranges[2] for ranges in ranks)
    last_row, last_column = ranks[-1][1], max(ranges[3] for ranges in ranks)
    table = Table(*(np.concatenate(part) for part in zip(*(run for _, run in runs), strict=True)))
    shape = (last_row + 1 - first_row, last_column + 1 - first_column)
    require_plausible(shape, len(table.lines), "the ranges of the ranks")
    rows, columns = indices_of(table, 2) - [[first_row], [first_column]]
    outside = (rows < 0) | (rows >= shape[0]) | (columns < 0) | (columns >= shape[1])
    if outside.any():
        raise at_line(
            table.lines[outside.argmax()],
            f"the entry lies outside the rows {first_row} to {last_row} or the columns "
            f"{first_column} to {last_column}. {_ALL_RANKS}",
        )
    return Contents(assemble(rows, columns, table.values[:, 2], shape), TITLE)


def _vector(table: Table) -> Array:
    (labels,), owned, pieces, start = indices_of(table, 1), [], [], 0
    while start < len(labels):
        line = slice(start, start + 1)
        first, last = indices_of(Table(table.values[line], table.lines[line]), 2, -1)[:, 0].tolist()
        end = start + 1 + max(last + 1 - first, 0)
        if end > len(labels) or (labels[start + 1 : end] != np.arange(first, last + 1)).any():
            raise at_line(
                table.lines[start],
                f"the rows {first} to {last} do not follow in order. Is the file cut off?",
            )
        owned.append((first, last))
        pieces.append(table.values[start + 1 : end, 1])
        start = end
    _require_adjoining(owned)
    return np.concatenate(pieces)
