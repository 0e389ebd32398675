from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.pc.direct.panels import Arena, Panels
from krylith.pc.direct.placement import Placement
from krylith.pc.direct.schedule import Schedule

class Breakdown(Exception): ...
class OverBudget(Exception): ...

class Elimination:
    lower: Panels
    upper: Panels
    delays: int
    def __init__(self, plan: Placement, A: CSR, arena: Arena, schedule: Schedule) -> None: ...
    def cholesky(self, pivots: Array) -> None: ...
    def ldlt(
        self,
        scale: Array,
        hermitian: bool,
        threshold: float,
        null: float,
        budget: float,
        reciprocals: Array,
        couplings: Array,
    ) -> None: ...
    def lu(
        self,
        row_scale: Array,
        column_scale: Array,
        threshold: float,
        budget: float,
        reciprocals: Array,
    ) -> None: ...
