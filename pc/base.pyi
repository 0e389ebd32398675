from typing import Any

import numpy as np

from krylith.core.arrays import Array
from krylith.core.component import Component
from krylith.core.space import Space
from krylith.mat.base import Mat
from krylith.pc.cost import Forecast
from krylith.pc.solver_base import SolverBase

class Inverse(Component):
    size: int
    is_complex: bool
    space: Space
    symmetric: bool
    fixed: bool
    distributed: bool
    distributed_form: str | None
    nnz: int
    is_exact: bool
    indefinite: bool
    widest_block: int
    system_matrix: Mat | None
    def setup(self, A: Mat) -> None: ...
    def update(self, A: Mat) -> None: ...
    def forecast(self, A: Mat) -> Forecast | None: ...
    def bind(self, A: Mat, system_matrix: Mat | None = None) -> None: ...
    def inner(
        self, prefix: str | tuple[str, ...], A: Any, P: Any = None, **defaults: Any
    ) -> SolverBase: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def apply(self, r: Array, z: Array) -> None: ...
    def apply_transpose(self, r: Array, z: Array) -> None: ...
    def apply_block(self, R: Array) -> Array: ...
    def apply_block_transpose(self, R: Array) -> Array: ...

class PC(Inverse): ...
