from krylith.core.arrays import Array
from krylith.mat.base import Mat

class Guard:
    def __init__(self, A: Mat, sizes: Array) -> None: ...

def backward_error(A: Mat, x: Array, b: Array) -> float | None: ...
