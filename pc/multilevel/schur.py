"""The third step of a level: the S, T and M versions of the Schur complement."""

from typing import Any

from scipy import sparse

from krylith.core.arrays import Array
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint, transpose
from krylith.mat.scaling import maxima, scaled
from krylith.mat.structure import conjugated, entry_rows, with_values
from krylith.pc.multilevel.elimination import Elimination, Factor
from krylith.pc.multilevel.products import complement, divide
from krylith.pc.multilevel.settings import Form, Settings

#: The share of the drop tolerance that applies here. Errors in a Schur complement cost
#: many iterations, and its entries cost little fill.
_TOLERANCE = 0.2
#: What elimination among entries of size 1 may leave in place of a zero.
_ROUNDING = 1e-13


def block(step: Elimination, rows: slice, columns: slice) -> CSR:
    """A block of the level's matrix, with the eliminated indices first."""
    return from_scipy(step.by_rows.scipy_view()[step.order[rows]][:, step.order[columns]])


def schur_complement(step: Elimination, form: Form, settings: Settings) -> CSR:
    drop = _TOLERANCE * settings.drop * settings.schur_drop if settings.schur_drop else 0
    deferred = slice(len(step.pivots), None)
    terms = {"s": _simple, "t": _tismenetsky, "m": _galerkin}[settings.schur]
    left, right = terms(step, form, drop)
    corner = block(step, deferred, deferred)
    transposed = transpose(complement(corner, left, right, drop, form is not Form.GENERAL))
    upper = transpose(transposed)
    if form is Form.GENERAL:
        return upper
    lower = conjugated(transposed) if form is Form.HERMITIAN else transposed
    # Both triangles hold the diagonal, so their sum has twice its real part there.
    whole = upper.scipy_view() + lower.scipy_view()
    whole.data[whole.indices == entry_rows(whole.indptr)] /= 2
    return from_scipy(whole)


def without_null_lines(schur: CSR, row_gain: Array, column_gain: Array) -> CSR:
    """Empty the rows and columns that hold only rounding errors, times these gains.

    They belong to a null space, and the next level would scale them up to look sound.
    """
    rows, columns = (sizes > _ROUNDING for sizes in maxima(schur, 1 / row_gain, 1 / column_gain))
    if rows.all() and columns.all():
        return schur
    cleared = scaled(schur, rows.astype(float), columns.astype(float)).to_scipy()
    cleared.eliminate_zeros()
    return from_scipy(cleared)


def _times_pivots(step: Elimination, coupling: CSR) -> CSR:
    return with_values(coupling, coupling.data * step.pivots[coupling.indices])


def _to_right(lines: CSR, form: Form) -> CSR:
    """From a row for each deferred index to the right-hand factor that it stands for."""
    return adjoint(lines) if form is Form.HERMITIAN else transpose(lines)


def _simple(step: Elimination, form: Form, drop: float) -> tuple[CSR, CSR]:
    """C - L_E D U_F."""
    return _times_pivots(step, step.lower.coupling), _to_right(step.upper.coupling, form)


def _tismenetsky(step: Elimination, form: Form, drop: float) -> tuple[CSR, CSR]:
    """C - (L_E + V) D U_F - L_E D W, where V and W were dropped from L_E and U_F."""
    assert step.lower.dropped is not None and step.upper.dropped is not None
    kept = _times_pivots(step, step.lower.coupling).scipy_view()
    dropped = _times_pivots(step, step.lower.dropped).scipy_view()
    right = [_to_right(part, form) for part in (step.upper.coupling, step.upper.dropped)]
    return _stacked([kept + dropped, kept], [part.scipy_view() for part in right])


def _galerkin(step: Elimination, form: Form, drop: float) -> tuple[CSR, CSR]:
    """[-Z, I] A [-Y; I] = C - Z (F - B Y) - E Y, with Z = L_E / L_B and Y = U_B \\ U_F."""

    def quotient(factor: Factor) -> CSR:
        return divide(factor.coupling, transpose(factor.triangle), drop)

    kept, deferred = slice(len(step.pivots)), slice(len(step.pivots), None)
    of_lower = quotient(step.lower)
    of_upper = quotient(step.upper) if form is Form.GENERAL else of_lower
    Z, Y = transpose(transpose(of_lower)).scipy_view(), _to_right(of_upper, form).scipy_view()
    remainder = complement(
        block(step, kept, deferred), block(step, kept, kept), from_scipy(Y), 0, False
    )
    E = block(step, deferred, kept).scipy_view()
    return _stacked([Z, E], [transpose(transpose(remainder)).scipy_view(), Y])


def _stacked(lefts: list[Any], rights: list[Any]) -> tuple[CSR, CSR]:
    return from_scipy(sparse.hstack(lefts, "csr")), from_scipy(sparse.vstack(rights, "csr"))
