"""The Schur complement S = C - E inverse(B) F of the matrix [[B, F], [E, C]]."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.core.errors import FactorizationError, UnsupportedError
from krylith.core.memory import require_memory
from krylith.core.noise import random_vector
from krylith.core.reducer import Reducer
from krylith.mat.algebra import Share
from krylith.mat.base import Mat
from krylith.pc.base import Inverse
from krylith.pc.composition.circuit import circuit
from krylith.pc.composition.steps import Circuit, CircuitMat

_SCALARS_AT_ONCE = 2**21
_MOST_COLUMNS_AT_ONCE = 64
#: The rows of a gradient sum to zero, but for those at an open boundary.
_UNBALANCED = 0.3


@dataclass(eq=False)
class Blocks:
    """The four blocks of a matrix."""

    B: Share
    F: Share
    E: Share
    C: Share
    #: Whether the whole is Hermitian.
    is_hermitian: bool

    @classmethod
    def of(cls, A: Share, first: Array, second: Array, is_hermitian: bool) -> "Blocks":
        B, F, E, C = (A.block(rows, at) for rows in (first, second) for at in (first, second))
        return cls(B, F, E, C, is_hermitian)

    @cached_property
    def couplings(self) -> tuple[Mat, Mat]:
        """F and E, for products."""
        return self.F.operator(), self.E.operator()

    def laplacian(self, weights: Array) -> Share:
        """E diag(weights) F, which for a flow is a Laplacian of the pressure."""
        if self.is_hermitian:
            return self.F.diagonal_matrix(weights.real).projected(self.F, self.F, hermitian=True)
        return self.E @ self.F.scaled(weights)


class SchurOperator(CircuitMat):
    """The product with a Schur complement, or with its negative."""

    def __init__(self, product: Circuit, reducer: Reducer, is_hermitian: bool, fact: str) -> None:
        super().__init__(product, reducer)
        self._is_hermitian, self._fact = is_hermitian, fact

    @property
    def name(self) -> str:  # type: ignore[override]
        # It has no entries to convert, so it passes for any format that the options name.
        return self.options.chosen("mat") or "shell"

    @property
    def is_hermitian(self) -> bool:
        return self._is_hermitian

    @property
    def title(self) -> str:
        return "the Schur complement"

    def describe(self) -> list[str]:
        return [*super().describe(), self._fact]


def is_zero(A: Share) -> bool:
    return A.reducer.all(not A.entries.data.any())


def is_gradient(blocks: Blocks) -> bool:
    """Whether F nearly annihilates a constant: it does for a pressure, not for a multiplier."""
    F = blocks.F
    sums, sizes = abs(F.times(np.ones(blocks.C.entries.rows))), F.entries.row_sizes()
    coupled = sizes > 0
    shares, count = F.total([(sums[coupled] / sizes[coupled]).sum(), coupled.sum()])
    return bool(shares < _UNBALANCED * count)


def matrix_free(blocks: Blocks, solver: Inverse, sign: float) -> SchurOperator:
    """sign S, with a solve for B in each product."""
    (F, E), C = blocks.couplings, blocks.C.operator()
    product = circuit(C, lambda x: sign * (x.through(C) - x.through(F).through(solver).through(E)))
    fact = f"{'-S' if sign < 0 else 'S'}, matrix-free"
    return SchurOperator(product, blocks.C.reducer, blocks.is_hermitian and solver.symmetric, fact)


def explicit(S: Share, sign: float) -> SchurOperator:
    """sign S, for an S that has been formed."""
    product = circuit(S.entries, lambda x: sign * x.through(S.entries))
    fact = f"{'-S' if sign < 0 else 'S'}, formed"
    return SchurOperator(product, S.reducer, S.entries.is_hermitian, fact)


def formed(blocks: Blocks, solver: Inverse) -> Share:
    """S itself, from a solve for each column of F that has entries."""
    cure = "Apply it matrix-free, with -pc_fieldsplit_schur_precondition selfp or lsc."
    if blocks.C.reducer.ranks > 1:
        raise UnsupportedError(f"The Schur complement is not formed across ranks. {cure}")
    F, E = blocks.F.view.tocsc(), blocks.E.view
    columns, rows = (np.flatnonzero(np.diff(part.indptr)) for part in (F, E))
    size = 5 * (4 + F.dtype.itemsize) * float(rows.size) * columns.size
    require_memory(size, "The formed Schur complement", cure)
    width = int(np.clip(_SCALARS_AT_ONCE // F.shape[0], 1, _MOST_COLUMNS_AT_ONCE))
    panels = [
        sparse.csc_array(E @ solver.apply_block(F[:, first : first + width].toarray(order="F")))
        if F.indptr[first] < F.indptr[min(first + width, F.shape[1])]
        else sparse.csc_array((E.shape[0], min(width, F.shape[1] - first)), dtype=F.dtype)
        for first in range(0, F.shape[1], width)
    ]
    S = blocks.C.holding(blocks.C.view - sparse.hstack(panels))
    S = S.hermitian_part() if blocks.is_hermitian else S  # Rounding took its symmetry.
    if not np.isfinite(S.entries.data).all():
        raise FactorizationError("The Schur complement overflows. The first field is singular.")
    return S


def solves_exactly(solver: Inverse, B: Mat) -> bool:
    """Whether the backward error on a random vector is that of a direct solver."""
    r = random_vector(B.space)
    z = np.empty_like(r)
    solver.apply(r, z)
    return bool(abs(r - B @ z).max() <= 1e-13 * B.absolute_product(abs(z)).max())


def reciprocals(diagonal: Array, what: str = "diagonal") -> Array:
    """The inverse of a diagonal matrix that stands for B."""
    with np.errstate(all="ignore"):
        inverse = 1 / diagonal
    if not np.isfinite(inverse).all():
        raise FactorizationError(
            f"The {what} of the first field is zero in its row {np.argmin(np.isfinite(inverse))}. "
            "Reorder the fields, or use -pc_fieldsplit_schur_precondition full, lsc or a matrix."
        )
    return inverse


def diagonal_approximation(blocks: Blocks, lumped: bool) -> Share:
    """C - E inverse(diag(B)) F; if `lumped`, with B's row sums for its diagonal."""
    B, C = blocks.B, blocks.C
    inverse = reciprocals(B.view.sum(axis=1), "row sum") if lumped else reciprocals(B.diagonal())
    return C.holding(C.view - blocks.laplacian(inverse).view)


def likely_sign(blocks: Blocks) -> float:
    """-1 where S looks negative definite, going by its diagonal approximation on some vector."""
    diagonal, (F, E) = blocks.B.diagonal(), blocks.couplings
    inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal != 0)
    x = random_vector(E.space)
    energy = np.vdot(x, blocks.C.times(x) - E @ (inverse * (F @ x))).real
    return -1.0 if blocks.C.reducer.sum(energy) < 0 else 1.0


def sign_of(A: Share) -> float:
    positive, negative = A.reducer.sum([(sign * A.diagonal().real > 0).any() for sign in (1, -1)])
    return -1.0 if negative and not positive else 1.0


def signed(A: Share, sign: float) -> Share:
    return A if sign > 0 else A.with_values(-A.entries.data)
