"""The result of a comparison."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, overload

from krylith.comparison import display, figures, report
from krylith.comparison.row import COLUMNS, Row
from krylith.comparison.summary import Standing, standings
from krylith.display import plots
from krylith.display.text import json_text
from krylith.mat.io.atomic import write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Sequence[Row]):
    """What `krylith.compare` returns: a sequence of rows that prints as a table.

    The methods that take a path write to it if it is given, and return the text or the
    matplotlib figure in any case.

    Attributes
    ----------
    rows : list of Row
        The runs, by matrix and then by solver.
    """

    def __init__(self, rows: Iterable[Row]) -> None:
        self.rows = list(rows)

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> "Comparison": ...
    def __getitem__(self, index: int | slice) -> "Row | Comparison":
        return Comparison(self.rows[index]) if isinstance(index, slice) else self.rows[index]

    def records(self) -> list[dict[str, Any]]:
        """A flat dict for each row, as ``pandas.DataFrame`` takes them."""
        return [row.record() for row in self.rows]

    def summary(self) -> list[Standing]:
        """For each solver, best first, how many matrices it solved and how fast."""
        return standings(self.rows)

    def to_csv(self, path: Any = None) -> str:
        """The rows as CSV, which is also written to a path if one is given.

        An apostrophe is put before text that a spreadsheet would take for a formula.
        """
        return _kept(csv_lines([COLUMNS, *(row.values() for row in self.records())]), path)

    def to_json(self, path: Any = None) -> str:
        """One JSON object, with the records under "rows"."""
        return _kept(json_text({"rows": self.records()}, indent=1), path)

    def to_html(self, path: Any = None) -> str:
        """A report that needs no other file: the tables, and with matplotlib the plots."""
        return _kept(report.page(self.rows), path)

    def plot(self, path: Any = None) -> "Figure":
        """For each matrix, the residual against iteration and against time."""
        return _saved(figures.histories(self.rows), path)

    def plot_profile(self, path: Any = None, measure: str = "seconds") -> "Figure":
        """For each solver, the share of matrices that it solved within a factor of the best.

        `measure` is "seconds", "setup_seconds", "solve_seconds", "iterations", "fill" or
        "peak_memory_bytes".
        """
        return _saved(figures.profile(self.rows, measure), path)

    def __repr__(self) -> str:
        return display.as_text(self.rows)

    def _repr_html_(self) -> str:
        return display.as_html(self.rows)

    def __rich__(self) -> Any:
        return display.as_rich(self.rows)


def _kept(text: str, path: Any) -> str:
    if path is not None:
        write_text(path, text)
    return text


def _saved(figure: "Figure", path: Any) -> "Figure":
    if path is not None:
        plots.save(figure, path)
    return figure


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in rows)
    return text.getvalue().encode(errors="backslashreplace").decode()


def _inert(value: Any) -> Any:
    if isinstance(value, str) and (value[:1].isspace() or value.startswith(tuple("=+-@"))):
        return f"'{value}"
    return value
