from krylith.core.arrays import Array
from krylith.mat.base import Mat
from krylith.pc.base import Inverse

class WeightedMatrix(Mat):
    def __init__(self, A: Mat, weights: Array) -> None: ...

class WeightedInverse(Inverse):
    def __init__(self, inverse: Inverse, A: Mat, weights: Array) -> None: ...
