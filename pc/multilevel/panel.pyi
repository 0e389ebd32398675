from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.pc.multilevel.lines import Lines

class Side:
    kept: Lines
    dropped: Lines | None
    matrix: CSR
    def __init__(
        self, matrix: CSR, row_scale: Array, column_scale: Array, keeps_dropped: bool
    ) -> None: ...
    def number(self, rows: Array, columns: Array) -> None: ...
