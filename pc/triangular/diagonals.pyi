from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.pc.triangular.factors import Spans
from krylith.pc.triangular.plan import Plan
from krylith.pc.triangular.sweeps import Sweep

class Diagonals(Sweep):
    values: Array
    blocks: Array
    first_blocks: Array
    distances: Array
    def __init__(
        self,
        A: CSR,
        triangle: Spans,
        reciprocals: Array,
        plan: Plan,
        distances: Array,
        single: bool,
    ) -> None: ...
