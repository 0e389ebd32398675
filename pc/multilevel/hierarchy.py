"""The driver: arrange, eliminate, form the Schur complement, and go on with that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import FactorizationError
from krylith.mat.checks import all_finite
from krylith.mat.csr import CSR
from krylith.mat.ordering.base import Ordering
from krylith.mat.ordering.matching import maximum_product_matching
from krylith.pc.base import Inverse
from krylith.pc.multilevel.arrangement import arrange
from krylith.pc.multilevel.dense import DenseLevel, dense_entries, factor_dense
from krylith.pc.multilevel.elimination import OverBudget, factor
from krylith.pc.multilevel.level import Half, Level
from krylith.pc.multilevel.problem import Problem
from krylith.pc.multilevel.schur import schur_complement, without_null_lines
from krylith.pc.multilevel.settings import Form, Settings

#: The order of a real and of a complex dense level. LAPACK is deaf to Ctrl-C, for about a second.
_MAX_DENSE = {False: 3000, True: 2000}
_MAX_LEVELS = 60
#: A line of a factor keeps this many times its entries in the first matrix,
_CAP = 10.0
#: or this many times the mean, if that is more.
_MEAN_CAP = 8.5
#: Lower levels have fewer lines, so each may be longer by as much, and by this factor.
_LOWER_CAP = 1.5
#: A level that eliminates a smaller share of its rows has hardly shrunk.
_PROGRESS = 0.1
#: A nearly full level would take cubic time to match. Its search ends after so many passes over
#: its entries, or this many entries; rows that it leaves with weak pivots are deferred.
_MATCHING_PASSES, _MATCHING_FLOOR = 30, 1e8


class Overgrown(Exception):
    """A Schur complement has more entries than a complete factor of the whole matrix."""


@dataclass(frozen=True)
class Hierarchy:
    levels: Sequence[Level | DenseLevel]
    settings: Settings

    @property
    def nnz(self) -> int:
        return sum(level.nnz for level in self.levels)

    @property
    def is_positive(self) -> bool:
        return all(level.is_positive for level in self.levels)

    def made_positive(self) -> "Hierarchy":
        return replace(self, levels=[level.made_positive() for level in self.levels])

    def inverse(self, rows: Array | None) -> Inverse:
        """The compiled solve; with `rows`, for the matrix A of which A[rows] was factored."""
        levels, below = list(self.levels), None
        if rows is not None and isinstance(top := levels[0], Level):
            levels[0] = replace(top, lower=top.lower._replace(order=rows[top.lower.order]))
        for level in reversed(levels):
            below = level.inverse(below)
        assert below is not None
        return below


class _Heritage(NamedTuple):
    """What the rows, or the columns, of a level bring from the levels above."""

    caps: Array
    #: The factor by which scalings have enlarged each line's rounding errors.
    gain: Array

    def passed_on(self, half: Half, eliminated: int, is_first: bool) -> "_Heritage":
        deferred = half.order[eliminated:]
        gain = self.gain[deferred] * (1 if is_first else half.scale[eliminated:])
        return _Heritage(self.caps[deferred], gain)


def build_hierarchy(
    problem: Problem, settings: Settings, ordering: Ordering, may_give_up: bool
) -> Hierarchy:
    """Raises OverBudget once the levels pass their budget, and Overgrown if it may give up."""
    A, form, arrangement = problem.matrix, problem.form, problem.arrangement
    levels: list[Level | DenseLevel] = []
    rows, columns = _first_heritage(A, settings)
    current, setbacks = settings, 0
    while True:
        n, is_first = A.rows, not levels
        if not is_first:
            if _suits_dense(A, form, problem.matrix.nnz, current.budget, setbacks):
                levels.append(factor_dense(A, form))
                break
            matching = maximum_product_matching(A, max(_MATCHING_PASSES * A.nnz, _MATCHING_FLOOR))
            arrangement = arrange(A, matching, form, ordering, is_first)
        growth = 1 if is_first else _LOWER_CAP * problem.matrix.rows / n
        limits = _limits(rows.caps, growth, settings), _limits(columns.caps, growth, settings)
        must_eliminate = setbacks > 3 or len(levels) == _MAX_LEVELS or not A.nnz
        step = factor(A, arrangement, form, current, limits, must_eliminate)
        level = Level.keep(arrangement, step, form, current)
        levels.append(level)
        eliminated = len(step.pivots)
        current = replace(current, budget=current.budget - level.nnz)
        if current.budget < n - eliminated:
            raise OverBudget
        if eliminated == n:
            break
        A = schur_complement(step, form, current)
        del step
        if not all_finite(A.data):
            raise FactorizationError("A Schur complement overflowed. Lower -pc_kappa.")
        rows = rows.passed_on(level.lower, eliminated, is_first)
        columns = columns.passed_on(level.upper, eliminated, is_first)
        A = without_null_lines(A, rows.gain, columns.gain)
        if may_give_up and _is_overgrown(A, problem):
            raise Overgrown
        if eliminated < _PROGRESS * n:
            # Admit worse pivots, sooner than leave a large matrix to the dense solver.
            setbacks += 1
            current = replace(current, kappa=10 * current.kappa)
    return Hierarchy(levels, settings)


def _first_heritage(A: CSR, settings: Settings) -> list[_Heritage]:
    least, ones = _MEAN_CAP * A.nnz / max(A.rows, 1), np.ones(A.rows)
    return [
        _Heritage(np.maximum(_CAP * counts, least) * settings.cap, ones)
        for counts in (np.diff(A.indptr), np.bincount(A.indices, minlength=A.rows))
    ]


def _is_overgrown(schur: CSR, problem: Problem) -> bool:
    # A small one does no harm, and only a swollen one is worth the prediction.
    is_suspect = schur.rows > 1000 and schur.nnz > 4 * problem.matrix.nnz
    return is_suspect and schur.nnz > problem.complete.entries


def _limits(caps: Array, growth: float, settings: Settings) -> Array:
    limits = np.ceil(caps * growth) if settings.cap else np.full(len(caps), np.inf)
    return np.minimum(limits, len(caps)).astype(np.int32)


def _suits_dense(A: CSR, form: Form, first_nnz: int, budget: float, setbacks: int) -> bool:
    entries = dense_entries(A.rows, form)
    if A.rows > _MAX_DENSE[A.is_complex] or entries > budget:
        return False
    is_tiny = A.rows <= 8 or entries <= 0.05 * first_nnz
    return is_tiny or A.nnz >= 0.3 * A.rows**2 or (setbacks > 0 and entries <= first_nnz)
