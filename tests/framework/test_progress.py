import io
import sys
import time

import numpy as np
import pytest

import krylith
from krylith.display import progress


class Stream(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal


@pytest.mark.parametrize(("is_terminal", "wanted"), [(True, True), (True, False), (False, True)])
def test_progress_shows_on_a_terminal_only(monkeypatch, is_terminal, wanted):
    stream, shown = Stream(is_terminal), is_terminal and wanted
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setenv("TERM", "xterm")

    def linger(iteration, norm):
        for _ in range((1000 if shown else 15) * (iteration == 3)):
            time.sleep(0.02 * ("iteration 3," not in stream.getvalue()))

    options = {"pc": "jacobi", "ksp_monitor": linger, "progress": wanted}
    krylith.solve(krylith.gallery.poisson2d(80), np.ones(6400), options)
    assert "cg with jacobi: iteration 3," in stream.getvalue() if shown else not stream.getvalue()
