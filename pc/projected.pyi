from krylith.core.arrays import Array
from krylith.mat.base import Mat
from krylith.pc.base import Inverse

class Projected(Inverse):
    def __init__(self, inverse: Inverse, basis: Array, A: Mat, hermitian: bool) -> None: ...
    def solvable_part(self, b: Array) -> Array: ...
