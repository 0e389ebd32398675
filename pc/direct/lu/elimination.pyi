from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.pc.direct.lu.rows import RowStorage

class RowElimination(RowStorage):
    met_zero: bool
    @property
    def growth(self) -> float: ...
    @property
    def weakest_pivot(self) -> float: ...
    def eliminate(
        self,
        A: CSR,
        weights: Array,
        threshold: float,
        operations: float = ...,
        entries: float = ...,
    ) -> int: ...
    def refactor(self, A: CSR, threshold: float) -> bool: ...
