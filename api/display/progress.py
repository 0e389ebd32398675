"""A status line for long work, on a terminal only."""

import sys
import threading
from collections.abc import Callable
from typing import TextIO

from krylith.ksp.base import KSP

#: Work on fewer unknowns is not worth the start of a thread.
_SMALLEST = 5000
_DELAY, _INTERVAL = 1.0, 0.1

_display = threading.Lock()


class Progress:
    """A context during which another thread shows what `running` gives, after a second.

    It only reads the solver's counters, so the iteration makes no call for it.
    """

    def __init__(self, wanted: bool, size: int, running: Callable[[], KSP | None]) -> None:
        self._size, self._running = size, running
        self._wanted = wanted and size >= _SMALLEST and _is_terminal(sys.stderr)

    def __enter__(self) -> None:
        if self._wanted:
            self._finished = threading.Event()
            self._thread = threading.Thread(target=self._show, daemon=True)
            self._thread.start()

    def __exit__(self, *error: object) -> None:
        if self._wanted:
            self._finished.set()
            self._thread.join()

    def _text(self) -> str:
        method = self._running()
        if method is None:
            return f"setting up for {self._size:,} unknowns"
        test = method.test
        return (
            f"{method.name} with {method.preconditioner.name}: iteration {test.iterations:,}, "
            f"residual {test.latest_norm:.1e}, target {test.target:.1e}"
        )

    def _show(self) -> None:
        if self._finished.wait(_DELAY) or not _display.acquire(blocking=False):
            return
        try:
            from rich.console import Console
            from rich.live import Live
            from rich.spinner import Spinner
            from rich.text import Text

            spinner, console = Spinner("line"), Console(stderr=True)
            # Through rich, a monitor's lines appear above the status; a pipe is left alone.
            with Live(
                spinner,
                console=console,
                auto_refresh=False,
                transient=True,
                redirect_stdout=_is_terminal(sys.stdout),
                redirect_stderr=False,
            ) as live:
                while not self._finished.wait(_INTERVAL):
                    spinner.update(text=Text(self._text()))
                    live.refresh()
        finally:
            _display.release()


def _is_terminal(stream: TextIO) -> bool:
    try:
        return stream.isatty()
    except (AttributeError, ValueError):
        return False
