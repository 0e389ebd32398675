"""The second step of a level: factor what can be factored safely, and defer the rest."""

import sys
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint, inverse_permutation, transpose
from krylith.mat.kernels.product import galerkin
from krylith.mat.kernels.selection import select
from krylith.mat.scaling import scaled
from krylith.pc.multilevel.arrangement import WEAK, Arrangement
from krylith.pc.multilevel.crout import eliminate
from krylith.pc.multilevel.division import divide
from krylith.pc.multilevel.panel import Side
from krylith.pc.multilevel.settings import Form, Settings

#: Where nothing may be deferred, a pivot under this is replaced.
_NULL_PIVOT = 1e-8
#: The T version carries dropped entries down to this share of the tolerance.
_MINOR = 0.05
#: So many negative pivots of a definite matrix cost only a few steps. Under a cap, which cuts
#: entries of any size, the errors after even one grow without bound.
_FEW = 12


@dataclass(frozen=True)
class Elimination:
    """``arranged()`` is about transpose(I + lower) D (I + upper), with the pivots first in D.

    For a symmetric form `lower` is `upper`, and for a Hermitian one stands for its conjugate.
    """

    matrix: CSR
    scales: tuple[Array, Array]
    #: The rows and the columns that were eliminated, then those that were deferred.
    rows: Array
    columns: Array
    pivots: Array
    #: Those of U and of L, from which the Schur complement is formed.
    sides: tuple[Side, Side]
    #: For each line of the sides, whether it was eliminated; and the pivots as panels read them.
    eliminated: Array
    line_pivots: Array
    #: The lines from bounds[k] to bounds[k + 1] are a part, which meets no other part.
    bounds: list[int]
    #: For each weak pair, the multiple of its second column that was added to its first.
    phases: Array
    #: The lines that were cut short by their cap.
    capped: int

    @cached_property
    def upper(self) -> CSR:
        return self.sides[0].kept.to_csr(self.eliminated)

    @cached_property
    def lower(self) -> CSR:
        U, L = self.sides
        return self.upper if L is U else L.kept.to_csr(self.eliminated)

    def arranged(self, rows: slice = slice(None), columns: slice = slice(None)) -> CSR:
        """The matrix that was factored, or a block of it."""
        return select(scaled(self.matrix, *self.scales), self.rows[rows], self.columns[columns])


def _shear(A: CSR, scale: Array, pairs: Array, form: Form) -> tuple[CSR, Array]:
    """Scale, and add to the first of each weak pair its partner, which makes [[0, 1], [1, 0]]
    into [[2, 1], [1, 0]]. The congruence keeps the symmetry, and stands in for 2 x 2 pivots."""
    n, (firsts, seconds) = A.rows, pairs.T
    entries = np.ravel(A.scipy_view()[firsts, seconds])
    phases = np.exp(-1j * np.angle(entries)) if A.is_complex else np.copysign(1.0, entries)
    # The row of a second has two entries, and any other row only the diagonal one.
    indptr = np.ones(n + 1, INDEX)
    indptr[0], indptr[seconds + 1] = 0, 2
    np.cumsum(indptr, out=indptr)
    columns = np.repeat(np.arange(n, dtype=INDEX), np.diff(indptr))
    values, added = scale.take(columns).astype(A.dtype), indptr[seconds] + (firsts > seconds)
    columns[added], values[added] = firsts, phases * values[added]
    shear = CSR.wrap(indptr, columns, values, A.shape)
    left = adjoint(shear) if form is Form.HERMITIAN else transpose(shear)
    return galerkin(left, A, shear), phases


def _rules(settings: Settings, form: Form, must_eliminate: bool) -> dict[str, float]:
    bound = settings.kappa if settings.schur == "t" else settings.kappa * settings.kappa
    return {
        "drop": settings.drop,
        "weight": bound if settings.drop_rule == "bound" else 0,
        "minor_drop": _MINOR * settings.drop if settings.cap else 0,
        "kappa": settings.kappa,
        "least_pivot": _NULL_PIVOT if must_eliminate else min(WEAK, 1 / settings.kappa),
        "most_negative": _FEW * (not settings.cap) if settings.definite else np.inf,
        "shift": settings.shift,
        "must_eliminate": must_eliminate,
        "hermitian": form is Form.HERMITIAN,
    }


def factor(
    A: CSR,
    arrangement: Arrangement,
    form: Form,
    settings: Settings,
    caps: tuple[Array, Array] | None,
    must_eliminate: bool,
) -> Elimination:
    """`caps` limit the entries of U's rows and L's columns, in A's own numbering."""
    n, rows, columns = A.rows, arrangement.rows, arrangement.columns
    scales, phases = (arrangement.row_scale, arrangement.column_scale), np.empty(0, A.dtype)
    if arrangement.weak_pairs.size:
        A, phases = _shear(A, scales[0], arrangement.weak_pairs, form)
        scales = np.ones(n), np.ones(n)
    U = Side(A, *scales, settings.schur == "t")
    L = U
    if form is Form.GENERAL:
        L = Side(transpose(A), scales[1], scales[0], settings.schur == "t")

    def renumber(order: Array | None) -> tuple[Array, Array]:
        new_rows = rows if order is None else rows.take(order)
        new_columns = columns if order is None else columns.take(order)
        U.number(new_rows, new_columns)
        if L is not U:
            L.number(new_columns, new_rows)
        return new_rows, new_columns

    renumber(None)
    candidates = n if must_eliminate else n - arrangement.dense
    order, bounds = divide(U, L, rows, candidates, WEAK, arrangement.outlook.is_lean)
    if order is not None:
        rows, columns = renumber(order)
    rules, budget = _rules(settings, form, must_eliminate), int(min(settings.budget, sys.maxsize))
    limits = (caps[0].take(rows), caps[1].take(columns)) if caps else (np.full(n, n, INDEX),) * 2
    expected = int(min(arrangement.outlook.entries, 8 * A.nnz)) + n
    pivots, line_pivots, eliminated, capped = eliminate(
        U, L, rules, limits, candidates, budget, bounds, expected
    )
    if not eliminated.all():
        order = np.concatenate([np.flatnonzero(eliminated), np.flatnonzero(~eliminated)])
        pivots, position = pivots[eliminated], inverse_permutation(order)
        rows, columns = renumber(order)
        for lines in {U.kept, U.dropped, L.kept, L.dropped}:
            if lines:
                lines.renumber(position, len(pivots))
    return Elimination(
        A, scales, rows, columns, pivots, (U, L), eliminated, line_pivots, bounds, phases, capped
    )
