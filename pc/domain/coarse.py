"""Coarse spaces: their bases, their matrix, and how a coarse solve joins a one-level method."""

from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array, as_columns, require_finite
from krylith.core.errors import InputError
from krylith.mat.algebra import Share
from krylith.mat.base import Mat
from krylith.mat.canonical import canonical, from_scipy
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint
from krylith.mat.nullspace import pin_rows
from krylith.mat.structure import entry_rows
from krylith.pc.base import Inverse
from krylith.pc.composition.circuit import Signal, circuit
from krylith.pc.composition.exact import exact_inverse, exact_solver
from krylith.pc.composition.inner import renewed
from krylith.pc.composition.replicated import Replicated
from krylith.pc.solver_base import SolverBase

_MAX_DEGREE = 8
#: The most entries of a smoothed basis, in units of those of A.
_MOST_FILL = 20
#: Some thousand roundings of the terms that a coarse diagonal entry is summed from.
_SHIFT = 1e-12
#: A unit null vector this close to the span of the basis lies in it.
_REPRODUCED = 1e-5


def constant_basis(A: Share, owners: Array) -> Share:
    """The indicator vector of each subdomain that owns a row.

    Nicolaides, SIAM J. Numer. Anal. 24 (1987).
    """
    used, n = np.bincount(owners) > 0, owners.size
    columns = (np.cumsum(used) - 1).astype(INDEX)[owners]
    arrays = np.arange(n + 1, dtype=INDEX), columns, np.ones(n, A.entries.dtype)
    return A.block_diagonal(CSR.wrap(*arrays, (n, int(used.sum()))))


def _smoothing_degree(A: Share, owners: Array) -> int:
    """About the radius of a subdomain in edges, from the share of rows on a boundary."""
    rows, on_boundary = entry_rows(A.entries.indptr), np.zeros(owners.size, bool)
    on_boundary[rows[owners[rows] != A.at_columns(owners)]] = True
    size, boundary = A.reducer.sum([owners.size, on_boundary.sum()])
    return int(np.clip(round(2 * size / max(boundary, 1)), 1, _MAX_DEGREE))


def smoothed_basis(A: Share, constants: Share, hermitian: bool) -> Share:
    """p(inverse(D) A) constants, for the p with p(0) = 1 that makes the largest t p(t)² least.

    Brezina and Vaněk, Computing 63 (1999). D holds the absolute row sums, which puts the
    spectrum in [0, 1]. Of a matrix that is not Hermitian, the Hermitian part is used.
    """
    basis, degree = constants, _smoothing_degree(A, constants.view.indices)
    most_entries = _MOST_FILL * A.reducer.sum(A.entries.nnz)
    A = A if hermitian else A.hermitian_part()
    sums = A.entries.row_sizes()
    scaled = A.scaled(np.sign(A.diagonal().real) / np.where(sums > 0, sums, 1))
    count = constants.view.shape[1]
    pattern = A.with_values(1.0 * (scaled.entries.data != 0))
    for root in np.sin(np.pi * np.arange(degree, 0, -1) / (2 * degree + 1)) ** 2:
        # Dense rows and columns would fill the basis. Each factor so far was a smoother too.
        fill = pattern.times(np.diff(basis.entries.indptr).astype(float))
        if A.reducer.sum(np.minimum(fill, count).sum()) > most_entries:
            break
        basis = basis.holding(basis.view - (scaled @ basis).view / root)
    return basis


def given_basis(A: Share, given: Any) -> Share:
    """From this process's rows of the caller's basis, dense or sparse."""
    name, reducer, size = "The coarse basis", A.reducer, A.entries.rows
    if not sparse.issparse(given) and not isinstance(given, Mat):
        given = as_columns(given, size, name)
        require_finite(given, name)
        given = given[:, None] if given.ndim == 1 else given
    basis = canonical(given, name)
    shape = size, int(reducer.each(basis.columns)[0])
    if basis.shape != shape:
        raise InputError(f"{name} has shape {basis.shape}; give {shape}, a vector a column.")
    if basis.is_complex and not A.entries.is_complex:
        raise InputError(f"{name} is complex and A is real. Give a real basis.")
    used = reducer.sum(np.bincount(basis.indices[basis.data != 0], minlength=basis.columns)) > 0
    if not used.all():
        raise InputError(f"Column {np.argmin(used)} of the coarse basis is zero. Remove it.")
    own = from_scipy(basis.to_scipy().astype(A.entries.dtype))
    return A.with_columns(own, 0 if reducer.rank else basis.columns)


def _coarse_matrix(A: Share, Z: Share, null_basis: Array | None, may_be_dependent: bool) -> Any:
    """Zᴴ A Z, made regular."""
    R = Z.view.conj().T
    matrix = A.total(R @ (A @ Z).view)
    if not may_be_dependent and null_basis is None:
        return matrix
    # The coarse diagonal itself may be nothing but rounding.
    sizes = A.total(abs(R).power(2) @ A.diagonal())
    # The shift magnifies rounding errors only along vectors that the basis maps to zero.
    added = sizes * (_SHIFT if may_be_dependent else 0)
    if null_basis is not None and (null := _reproduced(Z, null_basis)).size:
        rows = pin_rows(null)
        added[rows] += sizes[rows]
    return matrix + sparse.diags_array(added)


def _reproduced(Z: Share, null_basis: Array) -> Array:
    """The coefficients of those null vectors that the basis holds, by least squares."""
    R = Z.view.conj().T
    gram = Z.total(R @ Z.view)
    inverse = exact_inverse(from_scipy(gram + sparse.diags_array(_SHIFT * gram.diagonal())))
    coefficients = inverse.apply_block(np.asfortranarray(Z.total(R @ null_basis)))
    missed = null_basis - Z.view @ coefficients
    squares, combinations = np.linalg.eigh(Z.total(missed.conj().T @ missed))
    return coefficients @ combinations[:, squares < _REPRODUCED**2]


class CoarseSpace:
    """Z inverse(Zᴴ A Z) Zᴴ for a sparse basis Z, solved under the owner's prefix coarse_.

    Across ranks, one reduction forms the right-hand side, and every rank repeats the solve.
    """

    def __init__(
        self,
        owner: Inverse,
        A: Share,
        basis: Share,
        hermitian: bool,
        null_basis: Array | None,
        previous: "CoarseSpace | None" = None,
        may_be_dependent: bool = False,
    ) -> None:
        alone = A.reducer.ranks == 1
        self.prolongation = basis.entries if alone else from_scipy(basis.view)
        self.restriction = adjoint(self.prolongation)
        matrix = _coarse_matrix(A, basis, null_basis, may_be_dependent)
        matrix = from_scipy((matrix + matrix.conj().T) / 2 if hermitian else matrix)
        options = owner.options.nested("coarse_", {"pc": exact_solver(matrix)})
        self.solver: SolverBase = renewed(previous.solver if previous else None, matrix, options)
        owner.children.append(self.solver)
        self._inverse = self.solver if alone else Replicated(self.solver, matrix, A.reducer)

    @property
    def size(self) -> int:
        return self.solver.size

    @property
    def nnz(self) -> int:
        """That of the basis and its adjoint, without the solver's."""
        return 2 * self.prolongation.nnz

    def correction(self, r: Signal) -> Signal:
        return r.through(self.restriction).through(self._inverse).through(self.prolongation)

    def added_to(self, A: Mat, local: Inverse) -> Inverse:
        return circuit(A, lambda r: self.correction(r) + r.through(local))

    def before(self, A: Mat, local: Inverse, and_after: bool) -> Inverse:
        """A coarse solve, then `local` on the residual; `and_after` keeps symmetry."""

        def formula(r: Signal) -> Signal:
            z = self.correction(r)
            z = z + (r - z.through(A)).through(local)
            return z + self.correction(r - z.through(A)) if and_after else z

        return circuit(A, formula)
