"""The files of a comparison, kept up as its rows finish."""

import os
from typing import Any, NamedTuple

from krylith.comparison.table import Comparison, csv_lines
from krylith.core.errors import FileError, InputError
from krylith.display import plots
from krylith.mat.io.atomic import require_writable

_KINDS = {".csv": "csv", ".json": "json", ".html": "html", ".htm": "html"}
_KINDS |= dict.fromkeys((".png", ".svg", ".pdf"), "plot")


class Output(NamedTuple):
    kind: str
    path: Any

    @classmethod
    def named(cls, path: Any) -> "Output":
        """The output that a path's extension names."""
        require_writable(path)
        kind = _KINDS.get(os.path.splitext(path)[1].lower())
        if kind is None:
            raise InputError(f"Cannot write {path}: end its name with one of {', '.join(_KINDS)}.")
        return cls(kind, path)

    def check(self) -> None:
        require_writable(self.path)
        if self.kind in ("plot", "profile"):
            plots.picture_format(self.path)

    def add_last_row(self, table: Comparison) -> None:
        if self.kind == "json":
            table.to_json(self.path)
        elif self.kind == "csv" and len(table) == 1:
            table.to_csv(self.path)
        elif self.kind == "csv":
            try:
                with open(os.path.expanduser(self.path), "ab") as file:
                    file.write(csv_lines([table[-1].record().values()]).encode())
            except OSError as error:
                raise FileError(f"Cannot write {self.path}: {error.strerror}.") from error

    def close(self, table: Comparison) -> None:
        if self.kind == "html":
            table.to_html(self.path)
        elif self.kind == "plot":
            table.plot(self.path)
        elif self.kind == "profile":
            table.plot_profile(self.path)
