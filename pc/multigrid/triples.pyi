from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.pc.multigrid.cycle import Smoother

class Triples(Smoother):
    nnz: int
    @staticmethod
    def of(A: CSR, remote: Array | None = None) -> Triples | None: ...
