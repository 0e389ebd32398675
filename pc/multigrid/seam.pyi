from krylith.core.arrays import Array
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.mpi.halo import Halo, Window
from krylith.pc.multigrid.cycle import Seam

class Crossing(Seam):
    def __init__(self, window: Window, outward: CSR, inward: CSR) -> None: ...

class Widening(Mat):
    def __init__(
        self, halo: Halo, below: int, picked: Array, owned: int, is_complex: bool, summing: bool
    ) -> None: ...
