from krylith.core.arrays import Array
from krylith.mat.base import Mat
from krylith.mat.mpi.transfer import Transfer

class OverlappedProduct(Mat):
    local: Mat
    def connect(self, local: Mat, border: Mat, rows: Array, transfer: Transfer) -> None: ...
