from krylith.core.arrays import Array
from krylith.pc.base import Inverse

class BandSolve(Inverse):
    def hold(
        self, band: Array, under: int, over: int, order: Array, pivots: Array, weights: Array | None
    ) -> None: ...
    def overwrite(self) -> int: ...
