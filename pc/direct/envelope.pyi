from krylith.core.arrays import Array
from krylith.mat.formats.strips import Strips
from krylith.pc.base import Inverse

class SkylineSolve(Inverse):
    strips: tuple[Strips, Strips]
    reciprocals: Array
    order: Array
    def __init__(
        self, lower: Strips, upper: Strips, diagonal: Array, order: Array, hermitian: bool
    ) -> None: ...
    def factor(self) -> int: ...
