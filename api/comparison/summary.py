"""How each solver did over all the matrices."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from krylith.comparison.figures import ratios
from krylith.comparison.row import Row

HEADINGS = ("solver", "solved", "fastest on", "within 2x on", "time / best")


class Standing(NamedTuple):
    """One solver over all the matrices of a comparison."""

    #: The solver's options, or its label.
    solver: str
    #: The number of matrices that it solved.
    solved: int
    #: The number of matrices on which it ran.
    matrices: int
    #: On how many it was the fastest.
    fastest: int
    #: On how many it took at most twice the best time.
    within_twice: int
    #: The geometric mean of its time over the best, on every matrix that any solver solved.
    #: A failure there makes it infinite, so that no solver gains by failing.
    slowdown: float

    def cells(self) -> tuple[str, ...]:
        mean = f"{self.slowdown:.2f}" if np.isfinite(self.slowdown) else "failed"
        solved = f"{self.solved} of {self.matrices}"
        return self.solver, solved, str(self.fastest), str(self.within_twice), mean


def standings(rows: Sequence[Row]) -> list[Standing]:
    """The most matrices solved first, and among equals the fastest."""
    table = ratios(rows, "seconds")
    solvable = np.isfinite(list(table.values())).any(axis=0)
    found = [
        Standing(
            solver,
            int(np.isfinite(each).sum()),
            len(each),
            int((each == 1).sum()),
            int((each <= 2).sum()),
            statistics.geometric_mean(each[solvable]) if solvable.any() else np.inf,
        )
        for solver, each in table.items()
    ]
    return sorted(found, key=lambda each: (-each.solved, each.slowdown, -each.within_twice))
