"""The third step of a level: the S, T and M versions of the Schur complement."""

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint, transpose
from krylith.mat.scaling import maxima, scaled
from krylith.mat.structure import entry_rows
from krylith.pc.multilevel.chunks import Interpolation
from krylith.pc.multilevel.complement import deferred_rows, thinned
from krylith.pc.multilevel.elimination import Elimination
from krylith.pc.multilevel.galerkin import galerkin
from krylith.pc.multilevel.settings import Form, Settings

#: The share of the drop tolerance that applies here. Errors in a Schur complement cost
#: many iterations, and its entries cost little fill.
_TOLERANCE = 0.2
#: The multiple of the drop tolerance at which the M version cuts its two outer factors. Their
#: errors enter as a product, and the dropping has left errors of this size in them already.
_OUTER_TOLERANCE = 3.0
#: What elimination among entries of size 1 may leave in place of a zero.
_ROUNDING = 1e-13


def schur_complement(step: Elimination, form: Form, settings: Settings) -> CSR:
    """S is C - L_E D U_F. T adds the products of what they kept with what they dropped."""
    drop = settings.drop * settings.schur_drop if settings.schur_drop else 0
    if settings.schur == "m":
        whole = _galerkin(step, form, _OUTER_TOLERANCE * drop)
    else:
        whole = deferred_rows(*step.sides, step.line_pivots, form is Form.HERMITIAN)
    ones = np.ones(whole.rows)
    sizes = maxima(whole, ones, ones)
    if form is not Form.GENERAL:
        sizes = (np.maximum(*sizes),) * 2
    if drop:
        whole = thinned(whole, *(min(_TOLERANCE * drop, 1e100) * size for size in sizes))
    return whole if form is Form.GENERAL else _mirrored(whole, form)


def _mirrored(part: CSR, form: Form) -> CSR:
    """The symmetric matrix from its upper triangle."""
    mirror = adjoint(part) if form is Form.HERMITIAN else transpose(part)
    total = part.scipy_view() + mirror.scipy_view()
    total.data[total.indices == entry_rows(total.indptr)] /= 2
    return from_scipy(total)


def _galerkin(step: Elimination, form: Form, drop: float) -> CSR:
    P = Interpolation(step.upper, len(step.pivots), drop)
    Q = Interpolation(step.lower, len(step.pivots), drop) if form is Form.GENERAL else P
    return galerkin(Q, step.arranged(), P, form is Form.HERMITIAN)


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
