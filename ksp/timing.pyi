from typing import Self

from krylith.pc.solver_base import SolverBase

class Stopwatch:
    calls: int
    seconds: float

class Timing:
    products: Stopwatch
    applications: Stopwatch
    def __init__(self, solver: SolverBase) -> None: ...
    def __enter__(self) -> Self: ...
    def __exit__(self, *_: object) -> None: ...
