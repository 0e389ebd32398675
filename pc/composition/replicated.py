"""Small solves that every process repeats."""

from krylith.core.arrays import Array
from krylith.core.reducer import Reducer
from krylith.mat.base import Mat
from krylith.pc.base import Inverse


class Replicated(Inverse):
    """An inverse of A, which all processes hold whole, on the sum of their right-hand sides."""

    def __init__(self, inverse: Inverse, A: Mat, reducer: Reducer) -> None:
        self._inverse, self._reducer = inverse, reducer
        self.bind(A)

    def apply(self, r: Array, z: Array) -> None:
        self._inverse.apply(self._reducer.sum(r), z)

    def apply_transpose(self, r: Array, z: Array) -> None:
        self._inverse.apply_transpose(self._reducer.sum(r), z)

    def apply_block(self, R: Array) -> Array:
        return self._inverse.apply_block(self._reducer.sum(R))
