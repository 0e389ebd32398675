"""Progress on standard error. It has no thread of its own, which a fork could catch in a lock."""

import shutil
import sys
from contextlib import suppress
from time import monotonic

from krylith.comparison.row import Row
from krylith.display.text import printable, show_seconds

_ERASE_LINE = "\r\x1b[K"
_BAR_WIDTH = 16


class Progress:
    """A line for each finished run, and on a terminal a bar for the one under way."""

    def __init__(self, total: int, wanted: bool | None) -> None:
        terminal = sys.stderr is not None and sys.stderr.isatty()
        self.shown = (terminal or "ipykernel" in sys.modules) if wanted is None else wanted
        self.live = self.shown and terminal
        self.total, self.done = total, 0
        self.task, self.started = "", 0.0

    def begin(self, task: str) -> None:
        self.task, self.started = " ".join(printable(task).split()), monotonic()
        self.tick()

    def tick(self) -> None:
        if self.live:
            filled = _BAR_WIDTH * self.done // self.total
            bar = ("#" * filled).ljust(_BAR_WIDTH, ".")
            line = f"{bar} {monotonic() - self.started:4.0f} s  {self.task}"
            _write(_ERASE_LINE + line[: shutil.get_terminal_size().columns - 1])

    def finish(self, row: Row) -> None:
        self.done += 1
        self.erase()
        if self.shown:
            steps = "" if row.iterations is None else f", {row.iterations} it."
            cost = f"{steps}, {show_seconds(row.seconds)}" if row.seconds else ""
            count = f"[{self.done:{len(str(self.total))}}/{self.total}]"
            _write(printable(f"{count} {row.matrix}  {row.options}: {row.status}{cost}\n"))

    def erase(self) -> None:
        if self.live:
            _write(_ERASE_LINE)


def _write(text: str) -> None:
    with suppress(OSError):
        print(text, end="", file=sys.stderr, flush=True)
