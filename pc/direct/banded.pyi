from krylith.core.arrays import Array
from krylith.pc.composition.blockwise import BlockInverse

class BandSolve(BlockInverse):
    def hold(
        self, band: Array, under: int, over: int, order: Array, pivots: Array, weights: Array | None
    ) -> None: ...
    def overwrite(self) -> int: ...
