from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.pc.triangular.factors import Spans
from krylith.pc.triangular.plan import Plan
from krylith.pc.triangular.sweeps import Sweep

class Slices(Sweep):
    shapes: Array
    rows: Array
    columns: Array
    values: Array
    starts: Array
    bases: Array
    reciprocals: Array
    def __init__(
        self, A: CSR, triangle: Spans, reciprocals: Array, plan: Plan, single: bool
    ) -> None: ...

class MirroredSlices(Sweep):
    lower: Slices
    def __init__(self, lower: Slices, plan: Plan) -> None: ...
