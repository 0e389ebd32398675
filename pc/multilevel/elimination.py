"""The second step of a level: factor what can be factored safely, and defer the rest."""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import inverse_permutation, transpose
from krylith.mat.scaling import scaled
from krylith.mat.structure import conjugated
from krylith.pc.multilevel.arrangement import WEAK, Arrangement
from krylith.pc.multilevel.crout import Side, eliminate
from krylith.pc.multilevel.settings import Form, Settings

#: Where nothing may be deferred, a pivot under this is replaced.
_NULL_PIVOT = 1e-8
#: The T version carries dropped entries down to this share of the tolerance.
_MINOR = 0.05


class Factor(NamedTuple):
    """L by columns, or U by rows: the part within B, and a row for each deferred index."""

    triangle: CSR
    coupling: CSR
    #: What was dropped from `coupling`; only the T version keeps it.
    dropped: CSR | None


@dataclass(frozen=True)
class Elimination:
    """The arranged matrix is about L D U. For a symmetric form, `upper` is `lower`."""

    by_rows: CSR
    #: The indices that were eliminated, then those that were deferred.
    order: Array
    pivots: Array
    lower: Factor
    upper: Factor
    #: For each weak pair, the multiple of its second column that was added to its first.
    phases: Array


class OverBudget(Exception):
    """The factors have passed the limit on their fill."""


def _shear(by_columns: CSR, firsts: Array, form: Form) -> tuple[CSR, Array]:
    """Add to the first of each weak pair its partner, which makes [[0, 1], [1, 0]] into
    [[2, 1], [1, 0]]. The congruence keeps the symmetry, and stands in for 2 x 2 pivots."""
    if not firsts.size:
        return by_columns, np.empty(0, by_columns.dtype)
    matrix = by_columns.scipy_view().T
    phases = np.exp(-1j * np.angle(matrix.diagonal(1)[firsts]))
    phases = phases if by_columns.is_complex else phases.real.round()
    shear = sparse.coo_array((phases, (firsts + 1, firsts)), shape=matrix.shape)
    shear = shear + sparse.eye_array(by_columns.rows)
    left = shear.conj().T if form is Form.HERMITIAN else shear.T
    return from_scipy((left @ matrix @ shear).T), phases


def factor(
    A: CSR,
    arrangement: Arrangement,
    form: Form,
    settings: Settings,
    caps: tuple[Array, Array],
    must_eliminate: bool,
) -> Elimination:
    """`caps` limit the entries of U's rows and L's columns, in A's own numbering."""
    n = A.rows
    rows, columns = arrangement.rows, arrangement.columns
    A = scaled(A, arrangement.row_scale, arrangement.column_scale)
    by_columns, phases = _shear(transpose(A, rows, columns), arrangement.weak_pairs, form)
    if form is Form.GENERAL:
        by_rows = transpose(by_columns)
    else:
        by_rows = conjugated(by_columns) if form is Form.HERMITIAN else by_columns

    def side(source: CSR, limits: Array) -> Side:
        capacity = min(int(limits.sum(dtype=np.int64)), 6 * A.nnz) + n
        return Side(source, limits, capacity, settings.schur == "t")

    lower = side(by_columns, caps[1][columns])
    upper = side(by_rows, caps[0][rows]) if form is Form.GENERAL else lower
    bound = settings.kappa if settings.schur == "t" else settings.kappa * settings.kappa
    rules = {
        "drop": settings.drop,
        "weight": bound if settings.drop_rule == "bound" else 0,
        "minor_drop": _MINOR * settings.drop if settings.cap else 0,
        "kappa": settings.kappa,
        "least_pivot": _NULL_PIVOT if must_eliminate else min(WEAK, 1 / settings.kappa),
        "must_eliminate": must_eliminate,
        "hermitian": form is Form.HERMITIAN,
    }
    deferred = np.zeros(n, np.int32)
    deferred[n - arrangement.dense :] = not must_eliminate
    pivots = eliminate(lower, upper, rules, deferred, int(min(settings.budget, sys.maxsize)))
    if pivots is None:
        raise OverBudget

    eliminated = np.flatnonzero(deferred == 0)
    order = np.concatenate([eliminated, np.flatnonzero(deferred)], dtype=np.int32)
    places = order, inverse_permutation(order), len(eliminated)

    def finished(side: Side) -> Factor:
        dropped = side.dropped.separate(*places)[1] if side.dropped else None
        return Factor(*side.kept.separate(*places), dropped)

    of_lower = finished(lower)
    of_upper = of_lower if upper is lower else finished(upper)
    return Elimination(by_rows, order, pivots[eliminated], of_lower, of_upper, phases)
