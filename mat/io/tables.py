"""Rows of numbers, apart by blanks, tabs, commas or semicolons."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import InputError
from krylith.mat.io.contents import at_line
from krylith.mat.io.text import COMMENT, DECIMAL_COMMA, Text, not_a_number, number, quote, records

_REAL = rb"(?:[\d.]+(?:[ed][-+]?\d+)?|nan|inf)"
_COMPLEX = re.compile(rb"\(?(?:([-+]?%s)(?=[-+]))?([-+]?%s)[ij]\)?" % (_REAL, _REAL), re.I)
_IMAGINARY = re.compile(rb"(?:[\d.]|nan|inf)[ij](?![a-z])", re.I)
#: What a spreadsheet saves for a failed cell. It must not pass for a comment.
_FAILED_CELL = re.compile(rb"#(?:N/A|[A-Z/0]{3,8}[!?])(?!\w)")
#: Octave's comments between two variables.
_OCTAVE_NEXT = re.compile(rb"# name: \w+\n# type: ")
_GROUPED = re.compile(rb"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


class Table(NamedTuple):
    values: Array
    #: The line of the file that holds each row.
    lines: Array


def begins_with_number(line: bytes) -> bool:
    return re.match(rb"\s*[-+.(\"]*(\d|nan|inf)", line, re.IGNORECASE) is not None


def from_octave(line_number: int) -> InputError:
    return at_line(
        line_number,
        "of Octave's text format, only a single full matrix is read. Save it with save -v7.",
    )


def without_comments(block: bytes, line_number: int) -> bytes:
    if cell := _FAILED_CELL.search(block):
        line_number += block.count(b"\n", 0, cell.start())
        raise at_line(line_number, f"{quote(cell[0])} is a spreadsheet's error, not a number.")
    return COMMENT.sub(b"", block) if any(mark in block for mark in b"%#!") else block


def table_from(first: bytes, text: Text) -> Table:
    """The line that was taken last, without its comment, and all that follow."""
    blocks, line_number = [first + b"\n"], text.line_number + 1
    for block in text.blocks():
        if other := _OCTAVE_NEXT.search(block):
            raise from_octave(line_number + block.count(b"\n", 0, other.start()))
        blocks.append(without_comments(block, line_number))
        line_number += block.count(b"\n")
    separator = _separator(first.strip(), blocks)
    if not separator:
        _refuse_empty_cells(blocks, text.line_number)
    if any(b'"' in block for block in blocks):
        blocks = list(_unquoted(blocks, text.line_number))
    if separator:
        blocks = list(_spaced(blocks, separator, text.line_number))
    width = len(blocks[0].split())
    is_complex = any(
        _IMAGINARY.search(block) for block in blocks if any(letter in block for letter in b"ijIJ")
    )
    if is_complex:
        blocks = list(_as_pairs(blocks, text.line_number))
    layout = f"{width} here, like line {text.line_number}"
    found = list(records(blocks, text.line_number, (), width * (1 + is_complex), layout))
    table = np.concatenate([block.values for block in found])
    lines = np.concatenate([block.first_line + block.lines for block in found])
    return Table(table.view(complex) if is_complex else table, lines)


def _refuse_empty_cells(blocks: list[bytes], first_line: int) -> None:
    """Tabs that align or indent leave the same cells empty in every row."""
    tabbed = [block for block in blocks if b"\t" in block]
    if not any(re.search(rb"\t *\t|\n *\t", b"\n" + block) for block in tabbed):
        return
    if not any(re.search(rb"\S *\t", block) for block in tabbed):
        return
    expected = None
    for line_number, line in enumerate(b"".join(blocks).split(b"\n"), first_line):
        if line := line.rstrip():
            empty = [k for k, cell in enumerate(line.split(b"\t"), 1) if not cell.strip()]
            expected = empty if expected is None else expected
            if empty != expected:
                raise at_line(
                    line_number,
                    f"cell {min({*empty} ^ {*expected})} between the tabs is empty either here or "
                    f"on line {first_line}. Write 0 in each empty cell, or separate by blanks.",
                )


def _separator(first: bytes, blocks: list[bytes]) -> bytes | None:
    """A comma separates only where it can be neither a decimal comma nor a mark of thousands."""
    if b";" in first:
        return b";"
    fields = first.replace(b'"', b"").split(b",")
    if len(fields) == 1 or _GROUPED.fullmatch(first) or any(len(f.split()) > 1 for f in fields):
        return None
    plain = not DECIMAL_COMMA.fullmatch(first) or any(b"." in block for block in blocks)
    return b"," if plain else None


def _spaced(blocks: list[bytes], separator: bytes, line_number: int) -> Iterator[bytes]:
    for block in blocks:
        if gap := re.search(rb"(?:^|%s)[ \t]*%s(?=.*\d)" % (separator, separator), block, re.M):
            raise at_line(line_number + block.count(b"\n", 0, gap.end()), "a field is empty.")
        line_number += block.count(b"\n")
        yield block.replace(separator, b" ")


def _unquoted(blocks: list[bytes], line_number: int) -> Iterator[bytes]:
    """Quotes may stand around one whole number, so that "1,5" is not cut in two."""
    for block in blocks:
        for cell in re.finditer(rb'"([^"\n]*)"', block):
            if number(cell[1]) is None:
                cause = not_a_number(cell[1]) if cell[1].strip() else "a field is empty."
                raise at_line(line_number + block.count(b"\n", 0, cell.start()), cause)
        line_number += block.count(b"\n")
        yield block.replace(b'"', b" ")


def _as_pairs(blocks: list[bytes], line_number: int) -> Iterator[bytes]:
    """Each number, such as 1.5 or (1-2j), as its real and imaginary parts."""
    for block in blocks:
        lines = []
        for line in block.splitlines():
            pairs: list[bytes] = []
            for word in line.split():
                match = _COMPLEX.fullmatch(word)
                if not match and number(word) is None:
                    raise at_line(line_number, not_a_number(word))
                pairs += [match[1] or b"0", match[2]] if match else [word, b"0"]
            lines.append(b" ".join(pairs) + b"\n")
            line_number += 1
        yield b"".join(lines)
