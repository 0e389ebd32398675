from krylith.core.arrays import Array
from krylith.pc.base import PC
from krylith.pc.triangular.plan import Plan

class Sweep:
    name: str
    size: int
    backward: bool
    is_finite: bool
    plan: Plan
    def __init__(self, plan: Plan) -> None: ...

class TriangularSolve(PC):
    @property
    def _sweeps(self) -> tuple[Sweep, Sweep]: ...
    def _install(
        self,
        sweeps: tuple[Sweep, Sweep],
        hermitian: bool,
        scale: float,
        rows: Array | None,
        columns: Array | None,
    ) -> None: ...
