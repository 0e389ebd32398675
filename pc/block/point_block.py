"""Relaxation and incomplete factorization on the small dense blocks of nodes."""

import numpy as np

from krylith.core.errors import FactorizationError, InputError
from krylith.core.option import Option
from krylith.core.options import Options
from krylith.mat.algebra import own_block
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.structure import entry_rows
from krylith.pc.block.dense_blocks import DenseBlocks
from krylith.pc.composition.nodes import BLOCK_SIZE, matrix_block_size
from krylith.pc.forwarding import Forwarding

#: The kernels are for small blocks, and Ctrl-C does not reach into one.
_LARGEST = 256
_SIZES = range(2, 9)
#: Every size divides it.
_SAMPLE = 840
#: Scalar problems on grids fill about half of their blocks.
_LEAST_FILL = 2 / 3


def require_whole_blocks(rows: int, size: int) -> None:
    if rows % size:
        raise InputError(f"The block size {size} does not divide the {rows:,} rows of the matrix.")


def block_size_for(A: Mat, given: int | None, options: Options) -> int:
    size = given or matrix_block_size(options) or _natural_size(A)
    require_whole_blocks(A.rows, size)
    if A.rows and size > _LARGEST:
        raise InputError(f"A node has at most {_LARGEST} unknowns. For large blocks, use bjacobi.")
    return size if A.space.reducer.sum(A.rows) else 1


def _natural_size(A: Mat) -> int:
    """The size whose blocks are fullest in some rows from the middle; 1 if none are full."""
    entries, first = own_block(A), A.rows // 2 // _SAMPLE * _SAMPLE
    starts = entries.indptr[first : first + _SAMPLE + 1]
    rows = entry_rows(starts - starts[0]).astype(np.int64)
    columns = entries.indices[starts[0] : starts[-1]]
    slots = [
        np.inf
        if A.rows % size
        else np.unique(rows // size * A.rows + columns // size).size * size**2
        for size in _SIZES
    ]
    stored, *slots = A.space.reducer.sum([rows.size, *slots])
    least, size = min(zip(slots, _SIZES, strict=True), key=lambda pair: (pair[0], -pair[1]))
    return size if stored >= _LEAST_FILL * least > 0 else 1


def factored(
    A: CSR, size: int, lower: bool, upper: bool, *, eliminate: bool = False, omega: float = 1
) -> DenseBlocks:
    blocks = DenseBlocks(A, size, lower, upper)
    if (node := blocks.factor(A, eliminate, omega)) is not None:
        raise FactorizationError(
            f"The pivot block of rows {node * size} to {(node + 1) * size - 1} (counting from 0) "
            "is singular. Check the block size, or use multilevel_ilu, which needs no diagonal."
        )
    return blocks


class PointBlock(Forwarding):
    """Across ranks, each works on its own diagonal block."""

    block_size = BLOCK_SIZE
    distributed = True

    def build(self, A: CSR, size: int) -> tuple[DenseBlocks, bool]:
        """The inverse, and whether it is Hermitian where A is."""
        raise NotImplementedError

    def setup(self, A: Mat) -> None:
        entries = own_block(A)
        self._size = block_size_for(A, self.block_size, self.options)
        self.action, symmetric = self.build(entries, self._size)
        self.nnz = self.action.nnz
        self.symmetric = A.space.reducer.all(symmetric and entries.is_hermitian)

    def describe(self) -> list[str]:
        return [f"blocks of {self._size} x {self._size}"]


class PointBlockJacobi(PointBlock):
    """Point-block Jacobi: the inverse of each node's diagonal block, damped by omega.

    Examples
    --------
    >>> A = [[0, 2, 1, 0], [4, 0, 0, 1], [1, 0, 2, 0], [0, 1, 0, 4]]
    >>> krylith.preconditioner(A, "-pc pbjacobi -pc_block_size 2") @ [4, 4, 4, 4]
    array([1., 2., 2., 1.])
    """

    omega = Option(1.0, "Damping factor.", above=0)

    def build(self, A: CSR, size: int) -> tuple[DenseBlocks, bool]:
        return factored(A, size, False, False, omega=self.omega), True


class PointBlockSOR(PointBlock):
    """Point-block `sor`: one sweep from zero that relaxes the unknowns of a node together."""

    omega = Option(1.0, "Relaxation factor.", above=0, below=2)
    sweep = Option(
        "symmetric", "The direction of the sweep.", choices=("forward", "backward", "symmetric")
    )

    def build(self, A: CSR, size: int) -> tuple[DenseBlocks, bool]:
        lower, upper = self.sweep != "backward", self.sweep != "forward"
        blocks = factored(A, size, lower, upper, omega=self.omega)
        if lower and upper:
            blocks.diagonal *= 2 - self.omega
        return blocks, lower and upper


class PointBlockILU(PointBlock):
    """Point-block ILU(0): L U equals A on every block that has an entry.

    It pivots within a node's block, so it takes zeros on the diagonal.
    Saad, Iterative Methods for Sparse Linear Systems, 2nd ed. (2003).
    """

    def build(self, A: CSR, size: int) -> tuple[DenseBlocks, bool]:
        mirrored = bool(A.is_hermitian) and A.symmetry.pattern == 1
        return factored(A, size, True, True, eliminate=True), mirrored
