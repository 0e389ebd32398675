"""Counts of work, by which the automatic choice compares preconditioners."""

from typing import NamedTuple


class Work(NamedTuple):
    """Operations of three kinds, whose speeds differ. A complex one counts as its real parts."""

    #: Stored entries that a product, a sweep or a triangular solve reads once.
    streamed: float = 0
    #: Updates at computed places, as in an ordering or an elimination by single columns.
    scattered: float = 0
    #: Additions and multiplications in dense blocks.
    dense: float = 0


class Forecast(NamedTuple):
    """What a preconditioner expects to cost for one matrix."""

    #: What is left of the set-up once the forecast is made.
    setup: Work
    application: Work
    #: The scalars that it will store.
    stored: float
    #: Whether one application solves the system.
    exact: bool = False
