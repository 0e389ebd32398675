from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.pc.direct.panels import Panels

class RowElimination:
    order: Array
    def __init__(self, A: CSR, order: Array, pairs: Array, entries: int) -> None: ...
    def factor(
        self, A: CSR, scale: Array | None, hermitian: bool, limit: float
    ) -> tuple[Panels, Array, Array | None] | None: ...
