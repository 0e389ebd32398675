"""A declared null space: its basis, and what it means for blocks of the matrix."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from krylith.core.arrays import Array
from krylith.core.errors import InputError
from krylith.mat.base import Mat
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR

_DEPENDENT = 1e-10
#: A null vector x has |A x| below this share of | |A| |x| |. It may come from single precision.
_NULL = 1e-5


def orthonormal(vectors: Array, A: Mat) -> Array | None:
    """Gram-Schmidt, twice over, with the inner products of A's processes; None if empty."""
    if np.iscomplexobj(vectors) and not A.is_complex:
        raise InputError("mat_nullspace is complex and A is real. Give a real basis.")
    total = A.space.reducer.sum
    basis = np.array(vectors[:, None] if vectors.ndim == 1 else vectors, A.dtype, order="F")
    if not total(basis.size):
        return None
    for j, column in enumerate(basis.T):
        column /= total(np.abs(column).max(initial=0)) or 1
        length = np.sqrt(total(np.vdot(column, column).real))
        for _ in range(2):
            column -= basis[:, :j] @ total(basis[:, :j].conj().T @ column)
        remainder = np.sqrt(total(np.vdot(column, column).real))
        if not remainder > _DEPENDENT * length:
            raise InputError(
                f"Column {j} of mat_nullspace is zero or depends on the earlier ones. Remove it."
            )
        column /= remainder
    if A.has_entries and A.space.reducer.ranks == 1 and A.rows == A.columns:
        _require_null(A.to_csr(), basis)
    return basis


def _defects(A: CSR, basis: Array) -> Array:
    """For each column x, the largest entry of |A x| over that of |A| |x|."""
    matrix = A.scipy_view()
    sizes = (abs(matrix) @ abs(basis)).max(axis=0)
    # Where x meets only zero columns but for rounding, the sizes are rounding too.
    floor = 1e-8 * abs(A.data).max(initial=0) * abs(basis).max(axis=0)
    return abs(matrix @ basis).max(axis=0) / np.maximum(sizes, floor).clip(np.finfo(float).tiny)


def annihilates(A: CSR, basis: Array) -> bool:
    return bool((_defects(A, basis) <= _NULL).all())


def _require_null(A: CSR, basis: Array) -> None:
    defects = _defects(A, basis)
    if (wrong := np.flatnonzero(defects > _NULL)).size:
        raise InputError(
            f"Vector {wrong[0]} of mat_nullspace is not in the null space: A x is "
            f"{defects[wrong[0]]:.1e} of |A| |x|. Declare only vectors with A x = 0."
        )


def supported_on(
    basis: Array | None, rows: Array, total: Callable[[Array], Array] = np.asarray
) -> Array | None:
    """The null vectors that vanish outside `rows`, cut to them: the null space of that block.

    Across processes, `total` sums over them.
    """
    if basis is None:
        return None
    part = basis[rows]
    shares, combinations = np.linalg.eigh(total(part.conj().T @ part))
    inside = shares > 1 - _DEPENDENT
    return part @ combinations[:, inside] if inside.any() else None


def pin_rows(basis: Array) -> Array:
    """As many rows as there are vectors, on which no combination of the vectors vanishes."""
    return linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]


def with_pins(A: CSR, rows: Array) -> CSR:
    """A with its diagonal doubled in these rows, or where that is zero, made nonzero."""
    diagonal = A.diagonal()[rows]
    diagonal[diagonal == 0] = abs(A.data).max(initial=0) or 1
    return from_scipy(A.scipy_view() + sparse.csr_array((diagonal, (rows, rows)), shape=A.shape))


def pinned(A: CSR, basis: Array | None) -> CSR:
    """A regular matrix whose inverse solves A x = b for every b in the range of A.

    `basis` spans A's null space. If it is None, or A does not annihilate it, A is returned.
    """
    if basis is None or not annihilates(A, basis):
        return A
    return with_pins(A, pin_rows(basis))
