from krylith.core.arrays import Array
from krylith.mat.base import Mat
from krylith.mat.mpi.transfer import Transfer

class OverlappedProduct(Mat):
    local: Mat | None
    def connect(self, local: Mat | None, border: Mat, rows: Array, transfer: Transfer) -> None: ...
