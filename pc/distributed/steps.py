"""Steps that the two-level Schwarz method and multigrid share."""

from krylith.core.arrays import Array
from krylith.core.errors import UnsupportedError
from krylith.mat.base import Mat
from krylith.mat.kernels.permutation import adjoint
from krylith.mat.kernels.product import galerkin, multiply
from krylith.mat.mpi.matrix import Distributed, spread
from krylith.mat.mpi.rows import RowBlock, out_of_window
from krylith.mat.mpi.team import Team
from krylith.pc.base import Inverse


def require_rows(A: Mat) -> Distributed:
    if (known := spread(A)) is None:
        raise UnsupportedError("The entries of the matrix are needed. Use krylith.distributed.")
    return known


def product(A: RowBlock, B: RowBlock) -> RowBlock:
    rows, window = A.rows_in_window(B)
    entries = out_of_window(multiply(A.compact, rows), window)
    return RowBlock(entries, A.row_layout, B.column_layout)


def triple_product(Q: RowBlock, A: RowBlock, P: RowBlock) -> RowBlock:
    """Qᴴ A P. Each rank forms the terms of its rows of A, and sends on those that are not its."""
    rows, window = A.rows_in_window(P)
    terms = galerkin(adjoint(Q.compact), A.compact, rows)
    return RowBlock.assembled(out_of_window(terms, window), Q.window, P.column_layout)


class Replicated(Inverse):
    """A small solve that every rank repeats, on the sum of the ranks' right-hand sides."""

    def __init__(self, inverse: Inverse, A: Mat, team: Team) -> None:
        self._inverse, self._team = inverse, team
        self.bind(A)

    def apply(self, r: Array, z: Array) -> None:
        self._inverse.apply(self._team.sum(r), z)

    def apply_transpose(self, r: Array, z: Array) -> None:
        self._inverse.apply_transpose(self._team.sum(r), z)
