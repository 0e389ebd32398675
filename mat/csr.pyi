from typing import Any

from scipy.sparse import csr_array

from krylith.core.arrays import Array
from krylith.mat.base import Mat
from krylith.mat.symmetry import Symmetry

class CSR(Mat):
    indptr: Array
    indices: Array
    data: Array
    rounding: float
    _symmetry: Symmetry | None
    _row_sizes: Array | None
    @staticmethod
    def wrap(
        indptr: Array, indices: Array, data: Array, shape: tuple[int, int], rounding: float = ...
    ) -> CSR: ...
    @property
    def symmetry(self) -> Symmetry: ...
    @property
    def near_symmetry(self) -> Symmetry | None: ...
    @property
    def equals_transpose(self) -> bool: ...
    @property
    def is_hermitian(self) -> bool: ...
    @property
    def findings(self) -> dict[Any, Any]: ...
    def scipy_view(self) -> csr_array: ...
    def same_pattern(self, other: CSR) -> bool: ...

class CSC(Mat):
    indptr: Array
    indices: Array
    data: Array
