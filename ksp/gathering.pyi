from collections.abc import Callable
from typing import Any

from krylith.core.arrays import Array
from krylith.core.space import Space
from krylith.mat.base import Mat
from krylith.mat.standin import StandIn
from krylith.pc.base import Inverse
from krylith.pc.standin import InverseStandIn

class WaitingMatrix(StandIn):
    def __init__(self, A: Mat, wait: Callable[[Any, Array, Array], None]) -> None: ...

class WaitingInverse(InverseStandIn):
    def __init__(
        self, inverse: Inverse, A: Mat, wait: Callable[[Any, Array, Array], None]
    ) -> None: ...

class Desk:
    def __init__(self, space: Space) -> None: ...
    def serve(self, operator: Mat | Inverse, pairs: list[tuple[Array, Array]]) -> None: ...
