from krylith.core.arrays import Array
from krylith.mat.csr import CSR

class Assignment:
    row_of_column: Array
    column_of_row: Array
    row_duals: Array
    column_duals: Array
    rank: int
    def __init__(
        self,
        pattern: CSR,
        costs: Array,
        long_row: int,
        most_scanned: float,
        column_duals: Array | None = None,
        bonus: float = 0,
    ) -> None: ...

def pair_along_cycles(successor: Array, weak: Array) -> Array: ...
