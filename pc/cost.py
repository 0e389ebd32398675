"""Counts of work, by which the automatic choice compares preconditioners."""

from typing import NamedTuple

#: The time of a scattered update and of a dense operation, over that of a streamed entry.
#: benchmarks/calibrate.py derives them from kernels; they vary by a third between its runs.
SCATTERED, DENSE = 8.0, 0.04


class Work(NamedTuple):
    """Operations of three kinds, whose speeds differ. A complex one counts as its real parts."""

    #: Stored entries that a product, a sweep or a triangular solve reads once.
    streamed: float = 0
    #: Updates at computed places, as in an ordering or an elimination by single columns.
    scattered: float = 0
    #: Additions and multiplications in dense blocks.
    dense: float = 0

    @property
    def cost(self) -> float:
        """The streamed entries that would take as long."""
        return self.streamed + SCATTERED * self.scattered + DENSE * self.dense


class Forecast(NamedTuple):
    """What a preconditioner expects to cost for one matrix."""

    #: What is left of the set-up once the forecast is made.
    setup: Work
    #: The work of applying it once.
    application: Work
    #: The scalars that it will store.
    stored: float
    #: Whether one application solves the system.
    exact: bool = False
    #: The applications that a solve takes if it suits the matrix.
    applications: float = 1
    #: The chance that it suits the matrix, from 0 to 1.
    chance: float = 1
