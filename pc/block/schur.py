"""The Schur complement S = C - E inverse(B) F of the matrix [[B, F], [E, C]]."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.core.errors import FactorizationError
from krylith.core.memory import require_memory
from krylith.core.noise import random_vector
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse
from krylith.pc.composition.circuit import circuit
from krylith.pc.composition.steps import Circuit, CircuitMat

_SCALARS_AT_ONCE = 2**21
_MOST_COLUMNS_AT_ONCE = 64


class Blocks(NamedTuple):
    """The four blocks of a matrix."""

    B: CSR
    F: CSR
    E: CSR
    C: CSR
    #: Whether the whole is Hermitian.
    is_hermitian: bool

    @classmethod
    def of(cls, A: CSR, first: Array, second: Array) -> "Blocks":
        top, bottom = A.scipy_view()[first], A.scipy_view()[second]
        B, F, E, C = (from_scipy(rows[:, at]) for rows in (top, bottom) for at in (first, second))
        return cls(B, F, E, C, A.is_hermitian)

    def tidy(self, matrix: Any) -> CSR:
        """A product of the blocks, with the symmetry that rounding took from it."""
        return from_scipy((matrix + matrix.conj().T) / 2 if self.is_hermitian else matrix)


class SchurOperator(CircuitMat):
    """The product with a Schur complement, or with its negative."""

    name = "shell"

    def __init__(self, product: Circuit, is_hermitian: bool, fact: str) -> None:
        super().__init__(product, None)
        self._is_hermitian, self._fact = is_hermitian, fact

    @property
    def is_hermitian(self) -> bool:
        return self._is_hermitian

    @property
    def title(self) -> str:
        return "the Schur complement"

    def describe(self) -> list[str]:
        return [*super().describe(), self._fact]


def matrix_free(blocks: Blocks, solver: Inverse, sign: float) -> SchurOperator:
    """sign S, with a solve for B in each product."""
    _, F, E, C, is_hermitian = blocks
    product = circuit(C, lambda x: sign * (x.through(C) - x.through(F).through(solver).through(E)))
    fact = f"{'-S' if sign < 0 else 'S'}, matrix-free, with solves by {solver.title}"
    return SchurOperator(product, is_hermitian and solver.symmetric, fact)


def explicit(S: CSR, sign: float) -> SchurOperator:
    """sign S, for an S that has been formed."""
    product = circuit(S, lambda x: sign * x.through(S))
    return SchurOperator(product, S.is_hermitian, f"{'-S' if sign < 0 else 'S'}, formed")


def formed(blocks: Blocks, solver: Inverse) -> CSR:
    """S itself, from a solve for each column of F that has entries."""
    F, E = blocks.F.scipy_view().tocsc(), blocks.E.scipy_view()
    columns, rows = (np.flatnonzero(np.diff(part.indptr)) for part in (F, E))
    require_memory(
        5 * (4 + F.dtype.itemsize) * float(rows.size) * columns.size,
        "The formed Schur complement",
        "Apply it matrix-free, with -pc_fieldsplit_schur_precondition selfp or lsc.",
    )
    width = int(np.clip(_SCALARS_AT_ONCE // F.shape[0], 1, _MOST_COLUMNS_AT_ONCE))
    panels = [
        sparse.csc_array(E @ solver.apply_block(F[:, first : first + width].toarray(order="F")))
        if F.indptr[first] < F.indptr[min(first + width, F.shape[1])]
        else sparse.csc_array((E.shape[0], min(width, F.shape[1] - first)), dtype=F.dtype)
        for first in range(0, F.shape[1], width)
    ]
    S = blocks.tidy(blocks.C.scipy_view() - sparse.hstack(panels))
    if not np.isfinite(S.data).all():
        raise FactorizationError("The Schur complement overflows. The first field is singular.")
    return S


def solves_exactly(solver: Inverse, B: CSR) -> bool:
    """Whether the backward error on a random vector is that of a direct solver."""
    r = random_vector(B.space)
    z = np.empty_like(r)
    solver.apply(r, z)
    return bool(abs(r - B @ z).max() <= 1e-13 * (abs(B.scipy_view()) @ abs(z)).max())


def reciprocals(diagonal: Array, what: str) -> Any:
    """The inverse of a diagonal matrix that stands for B."""
    with np.errstate(all="ignore"):
        inverse = 1 / diagonal
    if not np.isfinite(inverse).all():
        raise FactorizationError(
            f"The {what} of the first field is zero in its row {np.argmin(np.isfinite(inverse))}. "
            "Reorder the fields, or use -pc_fieldsplit_schur_precondition full, lsc or a matrix."
        )
    return sparse.diags_array(inverse, format="csr")


def diagonal_approximation(blocks: Blocks, lumped: bool) -> CSR:
    """C - E inverse(diag(B)) F; if `lumped`, with B's row sums for its diagonal."""
    B, F, E, C = (block.scipy_view() for block in blocks[:4])
    inverse = reciprocals(*((B.sum(axis=1), "row sum") if lumped else (B.diagonal(), "diagonal")))
    return blocks.tidy(C - E @ inverse @ F)


def likely_sign(blocks: Blocks) -> float:
    """-1 where S looks negative definite, going by the diagonal of its diagonal approximation."""
    diagonal = blocks.B.diagonal()
    inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal != 0)
    products = blocks.E.scipy_view().multiply(blocks.F.scipy_view().T) @ inverse
    return sign_of(blocks.C.diagonal() - products)


def sign_of(diagonal: Array) -> float:
    return -1.0 if (diagonal.real <= 0).all() and diagonal.real.any() else 1.0
