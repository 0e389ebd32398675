from typing import NamedTuple

from krylith.core.arrays import Array
from krylith.core.reducer import Reducer
from krylith.mat.base import Mat
from krylith.pc.base import Inverse

class Step(NamedTuple):
    source: int
    target: int
    operator: Mat | Inverse | Array | None
    scale: float
    transposed: bool

class Circuit(Inverse):
    def __init__(self, steps: list[Step], sizes: list[int], is_complex: bool) -> None: ...

class CircuitMat(Mat):
    def __init__(self, product: Circuit, reducer: Reducer) -> None: ...
