from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse

class DenseBlocks(Inverse):
    diagonal: Array
    def __init__(self, A: CSR, order: int, lower: bool, upper: bool) -> None: ...
    def factor(self, A: CSR, eliminate: bool, omega: float = 1) -> int | None: ...
