"""Rows as a table: in plain text, for a terminal, and in HTML."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from krylith.comparison.row import Row
from krylith.core.memory import show_bytes
from krylith.display.notebook import escape, verdict, with_options
from krylith.display.text import printable, show_seconds

_NUMBERS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "iterations": ("iterations", str),
    "residual": ("relative_residual", "{:.1e}".format),
    "set-up": ("setup_seconds", show_seconds),
    "solve": ("solve_seconds", show_seconds),
    "fill": ("fill", "{:.2f}".format),
    "memory": ("peak_memory_bytes", lambda count: show_bytes(float(f"{count:.3g}"))),
}
HEADINGS = ("matrix", "options", "status", *_NUMBERS)
_TEXT_COLUMNS = len(HEADINGS) - len(_NUMBERS)


def by_matrix(rows: Sequence[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row.matrix, []).append(row)
    return groups


def fastest(rows: Sequence[Row]) -> set[Row]:
    """For each matrix, the quickest of the runs that converged."""
    solved = by_matrix([row for row in rows if row.converged]).values()
    return {min(group, key=lambda row: row.seconds or 0) for group in solved}


def _layout(rows: Sequence[Row]) -> tuple[list[list[str]], list[str]]:
    """The cells of each row, and the numbered notes to which their statuses point."""
    notes: dict[str, int] = {}
    table = []
    for row in rows:
        status = row.status
        note = ": ".join(filter(None, ["" if row.converged else row.reason, row.message]))
        if note:
            status += f" [{notes.setdefault(note, len(notes) + 1)}]"
        values = [(getattr(row, name), spell) for name, spell in _NUMBERS.values()]
        numbers = ["" if value is None else spell(value) for value, spell in values]
        texts = [" ".join(printable(text).split()) for text in (row.matrix, row.options, status)]
        table.append(texts + numbers)
    return table, [printable(f"[{number}] {note}") for note, number in notes.items()]


def as_text(rows: Sequence[Row]) -> str:
    table, notes = _layout(rows)
    lines = aligned([HEADINGS, *table], _TEXT_COLUMNS)
    return "\n".join(lines + [""] * bool(notes) + notes)


def aligned(table: Sequence[Sequence[str]], text_columns: int) -> list[str]:
    """Lines with the first columns flush left, and the numbers after them flush right."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if position < text_columns else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(cells, widths, strict=True))
        ).rstrip()
        for cells in table
    ]


def _shared_start(strings: list[str]) -> str:
    """The whole options with which all the strings begin, short of any string's last."""
    starts = [text[: at.end()] for text in strings[:1] for at in re.finditer(r" (?=-[a-z])", text)]
    shared = [start for start in starts if all(text.startswith(start) for text in strings)]
    return shared[-1] if shared and len(set(strings)) > 1 else ""


def as_rich(rows: Sequence[Row]) -> Any:
    """A table for each matrix. Its name and the shared options go above, to leave room."""
    from rich.console import Group
    from rich.table import Table
    from rich.text import Text

    cells, notes = _layout(rows)
    cells_of, best = dict(zip(rows, cells, strict=True)), fastest(rows)
    shared = _shared_start([options for _, options, *_ in cells])
    parts: list[Any] = []
    for group in by_matrix(rows).values():
        table = Table(box=None, pad_edge=False, collapse_padding=True, header_style="dim")
        table.add_column(HEADINGS[1], overflow="fold")
        for heading in HEADINGS[2:]:
            table.add_column(
                heading, no_wrap=True, justify="right" if heading in _NUMBERS else "left"
            )
        for row in group:
            _, options, *others = cells_of[row]
            texts = [Text(cell) for cell in (options.removeprefix(shared), *others)]
            texts[1].stylize("green" if row.converged else "red")
            table.add_row(*texts, style="bold" if row in best else None)
        title = Text.assemble((cells_of[group[0]][0], "bold underline"), f"  {shared}".rstrip())
        parts += [title, table, Text()]
    return Group(*parts, *map(Text, notes))


def as_html(rows: Sequence[Row]) -> str:
    table, notes = _layout(rows)
    best = fastest(rows)

    def line(tag: str, cells: Sequence[str], style: str = "") -> str:
        sides = ["left"] * _TEXT_COLUMNS + ["right;white-space:nowrap"] * len(_NUMBERS)
        inner = (
            f'<{tag} style="text-align:{side}">{cell}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr{style}>{''.join(inner)}</tr>\n"

    body = [
        line(
            "td",
            [
                escape(matrix),
                f"<code>{with_options(options)}</code>",
                verdict(status, row.converged),
                *rest,
            ],
            ' style="font-weight:bold"' * (row in best),
        )
        for row, (matrix, options, status, *rest) in zip(rows, table, strict=True)
    ]
    remarks = "".join(f"<p><small>{with_options(note)}</small></p>\n" for note in notes)
    head = line("th", HEADINGS)
    return f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>{remarks}"
