from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.pc.multigrid.sweeps import Sweeps

class GaussSeidel(Sweeps):
    nnz: int
    threads: int
    def __init__(
        self, A: CSR, transpose: CSR | None, single: bool, remote: Array | None = None
    ) -> None: ...
