"""Coarse spaces: their bases, their matrix, and how a coarse solve joins a one-level method."""

from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array, as_columns, require_finite
from krylith.core.errors import InputError
from krylith.core.space import Space
from krylith.mat.base import Mat
from krylith.mat.canonical import canonical, from_scipy
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint
from krylith.mat.nullspace import pin_rows
from krylith.mat.structure import entry_rows
from krylith.pc.base import Inverse
from krylith.pc.composition.circuit import Signal, circuit
from krylith.pc.composition.exact import exact_inverse, exact_solver

_MAX_DEGREE = 8
#: The most entries of a smoothed basis, in units of those of A.
MOST_FILL = 20
#: Some thousand roundings of the terms that a coarse diagonal entry is summed from.
_SHIFT = 1e-12
#: A unit null vector this close to the span of the basis lies in it.
_REPRODUCED = 1e-5


def constant_basis(owners: Array) -> Any:
    """The indicator vector of each subdomain that owns a row.

    Nicolaides, SIAM J. Numer. Anal. 24 (1987).
    """
    used = np.bincount(owners) > 0
    columns = (np.cumsum(used) - 1).astype(np.int32)[owners]
    arrays = np.ones(owners.size), columns, np.arange(owners.size + 1, dtype=np.int32)
    return sparse.csr_array(arrays, shape=(owners.size, int(used.sum())))


def smoothing_degree(A: CSR, owners: Array) -> int:
    """About the radius of a subdomain in edges, from the share of rows on a boundary."""
    rows = entry_rows(A.indptr)
    on_boundary = np.zeros(A.rows, bool)
    on_boundary[rows[owners[rows] != owners[A.indices]]] = True
    return degree_for(A.rows, on_boundary.sum())


def degree_for(rows: int, on_boundary: int) -> int:
    return int(np.clip(round(2 * rows / max(on_boundary, 1)), 1, _MAX_DEGREE))


def smoothing_roots(degree: int) -> Array:
    return np.sin(np.pi * np.arange(degree, 0, -1) / (2 * degree + 1)) ** 2


def smoothing_scale(rows: Any, diagonal: Array) -> Any:
    """The inverse of the absolute row sums, with the signs of the diagonal."""
    sums = abs(rows).sum(axis=1)
    scale = np.sign(diagonal.real) / np.where(sums > 0, sums, 1)
    return sparse.dia_array((scale[None], [0]), shape=(len(sums), len(sums)))


def smoothed_basis(A: CSR, basis: Any, degree: int) -> Any:
    """p(inverse(D) A) basis, for the p with p(0) = 1 that makes the largest t p(t)² least.

    Brezina and Vaněk, Computing 63 (1999). D holds the absolute row sums, which puts the
    spectrum in [0, 1]. Of a matrix that is not Hermitian, the Hermitian part is used.
    """
    operator = A.scipy_view()
    if not A.is_hermitian:
        operator = (operator + operator.conj().T).tocsr()
    scaled = smoothing_scale(operator, operator.diagonal()) @ operator
    identity = sparse.eye_array(A.rows, format="csr")
    pattern = identity + (scaled != 0)
    for root in smoothing_roots(degree):
        # Dense rows and columns would fill the basis. Each factor so far was a smoother too.
        most_entries = np.minimum(
            pattern @ np.diff(basis.indptr).astype(float), basis.shape[1]
        ).sum()
        if most_entries > MOST_FILL * A.nnz:
            break
        basis = (identity - scaled / root) @ basis
    return basis


def checked_basis(given: Any, space: Space) -> Any:
    """This process's rows of the caller's basis, dense or sparse, as a SciPy matrix of its own."""
    name, reducer = "The coarse basis", space.reducer
    if not sparse.issparse(given) and not isinstance(given, Mat):
        given = as_columns(given, space.size, name)
        require_finite(given, name)
        given = given[:, None] if given.ndim == 1 else given
    basis = canonical(given, name)
    shape = space.size, int(reducer.each(basis.columns)[0])
    if basis.shape != shape:
        raise InputError(f"{name} has shape {basis.shape}; give {shape}, a vector a column.")
    if basis.is_complex and not space.is_complex:
        raise InputError(f"{name} is complex and A is real. Give a real basis.")
    used = reducer.sum(np.bincount(basis.indices[basis.data != 0], minlength=basis.columns)) > 0
    if not used.all():
        raise InputError(f"Column {np.argmin(used)} of the coarse basis is zero. Remove it.")
    return basis.to_scipy()


class CoarseSpace:
    """Z inverse(Zᴴ A Z) Zᴴ for a sparse basis Z, solved under the owner's prefix coarse_."""

    def __init__(
        self,
        owner: Inverse,
        A: CSR,
        basis: Any,
        null_basis: Array | None,
        previous: "CoarseSpace | None" = None,
        may_be_dependent: bool = False,
    ) -> None:
        self._take_basis(sparse.csr_array(basis, dtype=A.dtype), A.is_hermitian)
        image = A.scipy_view() @ self.prolongation.scipy_view()
        matrix = self._matrix(image, A.diagonal(), null_basis, may_be_dependent)
        self.solver: Any
        if previous and (previous.size, previous.is_hermitian) == (matrix.rows, A.is_hermitian):
            self.solver = previous.solver
            self.solver.rebind(matrix)
            owner.children.append(self.solver)
        else:
            self.solver = owner.inner("coarse_", matrix, pc=exact_solver(matrix))

    def _take_basis(self, basis: Any, is_hermitian: bool) -> None:
        self.prolongation = from_scipy(basis)
        self.restriction, self.is_hermitian = adjoint(self.prolongation), is_hermitian

    def _total(self, part: Any) -> Any:
        """The sum over the processes of a small matrix, dense or sparse."""
        return part

    def _matrix(
        self, image: Any, diagonal: Array, null_basis: Array | None, may_be_dependent: bool = False
    ) -> CSR:
        """Zᴴ A Z from the image A Z, made regular."""
        R = self.restriction.scipy_view()
        matrix = self._total(R @ image)
        if may_be_dependent or null_basis is not None:
            # The coarse diagonal itself may be nothing but rounding.
            sizes = self._total(abs(R).power(2) @ diagonal)
            # The shift magnifies rounding errors only along vectors that the basis maps to zero.
            added = sizes * (_SHIFT if may_be_dependent else 0)
            if null_basis is not None and (null := self._reproduced(null_basis)).size:
                rows = pin_rows(null)
                added[rows] += sizes[rows]
            matrix = matrix + sparse.diags_array(added)
        return from_scipy((matrix + matrix.conj().T) / 2 if self.is_hermitian else matrix)

    def _reproduced(self, null_basis: Array) -> Array:
        """The coefficients of those null vectors that the basis holds, by least squares."""
        Z, R = self.prolongation.scipy_view(), self.restriction.scipy_view()
        gram = self._total(R @ Z)
        inverse = exact_inverse(from_scipy(gram + sparse.diags_array(_SHIFT * gram.diagonal())))
        coefficients = inverse.apply_block(np.asfortranarray(self._total(R @ null_basis)))
        missed = null_basis - Z @ coefficients
        squares, combinations = np.linalg.eigh(self._total(missed.conj().T @ missed))
        return coefficients @ combinations[:, squares < _REPRODUCED**2]

    @property
    def size(self) -> int:
        return self.solver.size

    @property
    def nnz(self) -> int:
        """That of the basis and its adjoint, without the solver's."""
        return 2 * self.prolongation.nnz

    def correction(self, r: Signal) -> Signal:
        return r.through(self.restriction).through(self.solver).through(self.prolongation)

    def added_to(self, A: Mat, local: Inverse) -> Inverse:
        return circuit(A, lambda r: self.correction(r) + r.through(local))

    def before(self, A: Mat, local: Inverse, and_after: bool) -> Inverse:
        """A coarse solve, then `local` on the residual; `and_after` keeps symmetry."""

        def formula(r: Signal) -> Signal:
            z = self.correction(r)
            z = z + (r - z.through(A)).through(local)
            return z + self.correction(r - z.through(A)) if and_after else z

        return circuit(A, formula)
