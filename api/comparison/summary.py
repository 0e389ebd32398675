"""How each solver did over all the matrices."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from krylith.comparison.figures import ratios
from krylith.comparison.row import Row

HEADINGS = ("solver", "solved", "fastest on", "within 2x on", "time / best")


class Standing(NamedTuple):
    """One solver over all the matrices of a comparison.

    `slowdown` is the geometric mean of its time over the best, on every matrix that any solver
    solved. A failure there makes it infinite, so that no solver gains by failing.
    """

    solver: str
    solved: int
    matrices: int
    fastest: int
    within_twice: int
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
