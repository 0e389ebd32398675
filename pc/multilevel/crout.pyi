from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.mat.kernels.lines import Lines

class Side:
    kept: Lines
    dropped: Lines | None
    def __init__(self, source: CSR, caps: Array, capacity: int, keeps_dropped: bool) -> None: ...

def eliminate(
    lower: Side, upper: Side, rules: dict[str, float], deferred: Array, budget: int
) -> Array | None: ...
