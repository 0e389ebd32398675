"""The driver: arrange, eliminate, form the Schur complement, and go on with that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.errors import FactorizationError
from krylith.core.options import Options
from krylith.mat.checks import all_finite
from krylith.mat.csr import CSR
from krylith.mat.ordering.condensed import Condensed
from krylith.mat.ordering.graph import graph_of
from krylith.mat.ordering.growth import estimate_factor
from krylith.mat.scaling import scaled
from krylith.pc.base import Inverse
from krylith.pc.multilevel.arrangement import arrange, line_counts, match
from krylith.pc.multilevel.complete import CompleteLevel, factor_completely
from krylith.pc.multilevel.dense import DenseLevel, dense_entries, factor_dense
from krylith.pc.multilevel.elimination import factor
from krylith.pc.multilevel.level import Half, Level
from krylith.pc.multilevel.numbering import Numbering
from krylith.pc.multilevel.problem import Problem
from krylith.pc.multilevel.schur import schur_complement, without_null_lines
from krylith.pc.multilevel.settings import Form, OverBudget, Settings
from krylith.pc.multilevel.thinned import factor_and_thin

AnyLevel: TypeAlias = Level | DenseLevel | CompleteLevel

#: The order of a real and of a complex dense level. LAPACK is deaf to Ctrl-C, for about a second.
_MAX_DENSE = {False: 3000, True: 2000}
_MAX_LEVELS = 60
#: A Schur complement has filled in if a complete factor is at most this many times its triangle.
_FILLED = 3.0
#: Up to this order LAPACK is done before a sparse direct solver has begun.
_SMALL = 200
#: A line of a factor keeps this many times its entries in the first matrix,
_CAP = 10.0
#: or this many times the mean, if that is more.
_MEAN_CAP = 8.5
#: Under a tight cap no line keeps more than this many times as much as a mean one.
_HUB = 4.0
#: Lower levels have fewer lines, so each may be longer by as much, and by this factor.
_LOWER_CAP = 1.5
#: A level that eliminates a smaller share of its rows has hardly shrunk.
_PROGRESS = 0.1
#: A nearly full level would take cubic time to match. Its search ends after so many passes over
#: its entries, or this many entries; rows that it leaves with weak pivots are deferred.
_MATCHING_PASSES, _MATCHING_FLOOR = 30, 1e8


@dataclass(frozen=True)
class Hierarchy:
    levels: Sequence[AnyLevel]
    settings: Settings
    #: The lines that were cut short by their caps.
    capped: int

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


class Deferral(NamedTuple):
    """What a level leaves to the next, in the numbering and the units of the caller's matrix."""

    rows: Array
    columns: Array
    schur_complement: Any


class _Heritage(NamedTuple):
    """What the rows, or the columns, of a level bring from the levels above."""

    #: The most entries that each line would keep on the first level; None for no limit.
    caps: Array | None
    #: The factor by which scalings have enlarged each line's rounding errors.
    gain: Array

    def passed_on(self, half: Half, eliminated: int, is_first: bool) -> "_Heritage":
        deferred = half.order[eliminated:]
        gain = self.gain[deferred] * (1 if is_first else half.scale[eliminated:])
        return _Heritage(None if self.caps is None else self.caps[deferred], gain)


def build_hierarchy(
    problem: Problem,
    settings: Settings,
    numbering: Numbering,
    options: Options,
    watcher: Callable[[Level, CSR], None] | None = None,
) -> Hierarchy:
    """Raises OverBudget once the levels pass their budget. `watcher` sees each complement."""
    A, form, arrangement = problem.matrix, problem.form, problem.arrangement
    if settings.share and (thinned := factor_and_thin(problem, settings, options)):
        return Hierarchy([thinned], settings, 0)
    levels: list[AnyLevel] = []
    rows, columns = _first_heritage(A, form, settings.cap)
    current, setbacks, capped = settings, 0, 0
    while True:
        n, is_first = A.rows, not levels
        if not is_first:
            if last := _last_level(A, problem, current, setbacks, options):
                levels.append(last)
                break
            matching = match(A, form, max(_MATCHING_PASSES * A.nnz, _MATCHING_FLOOR))
            arrangement = arrange(A, matching, form, numbering, is_first)
        limits = _limits(rows, columns, 1 if is_first else _LOWER_CAP * problem.matrix.rows / n)
        must_eliminate = setbacks > 3 or len(levels) == _MAX_LEVELS or not A.nnz
        step = factor(A, arrangement, form, current, limits, must_eliminate)
        levels.append(level := Level.keep(arrangement, step, form, current))
        eliminated, capped = len(step.pivots), capped + step.capped
        current = replace(current, budget=current.budget - level.nnz, shift=0, definite=False)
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
        if watcher:
            watcher(level, A)
        if eliminated < _PROGRESS * n:
            # Admit worse pivots, sooner than leave a large matrix to the dense solver.
            setbacks += 1
            current = replace(current, kappa=10 * current.kappa)
    return Hierarchy(levels, settings, capped)


def deferrals(
    problem: Problem, settings: Settings, numbering: Numbering, options: Options
) -> list[Deferral]:
    """Build the hierarchy once more, and keep what each level leaves."""
    found: list[Deferral] = []
    identity, ones = np.arange(problem.matrix.rows), np.ones(problem.matrix.rows)
    names, scales = [identity if problem.rows is None else problem.rows, identity], [ones, ones]

    def watch(level: Level, schur: CSR) -> None:
        for side, half in enumerate([level.lower, level.upper]):
            deferred = half.order[len(level.pivots) :]
            names[side] = names[side][deferred]
            scales[side] = scales[side][deferred] / half.scale[len(level.pivots) :]
        found.append(Deferral(names[0], names[1], scaled(schur, *scales).to_scipy()))

    build_hierarchy(problem, settings, numbering, options, watch)
    return found


def _first_heritage(A: CSR, form: Form, cap: float) -> list[_Heritage]:
    least, ones = _MEAN_CAP * A.nnz / max(A.rows, 1), np.ones(A.rows)
    if not cap:
        return [_Heritage(None, ones)] * 2
    most = np.inf if cap >= 0.2 else _HUB * least
    caps = (np.clip(_CAP * counts, least, most) * cap for counts in line_counts(A, form))
    return [_Heritage(each, ones) for each in caps]


def _limits(rows: _Heritage, columns: _Heritage, growth: float) -> tuple[Array, Array] | None:
    if rows.caps is None or columns.caps is None:
        return None
    limits = np.minimum(np.ceil(np.stack([rows.caps, columns.caps]) * growth), rows.gain.size)
    return limits[0].astype(INDEX), limits[1].astype(INDEX)


def _last_level(
    A: CSR, problem: Problem, settings: Settings, setbacks: int, options: Options
) -> DenseLevel | CompleteLevel | None:
    """The factors of a Schur complement that is tiny or has filled in."""
    form, first_nnz, entries = problem.form, problem.matrix.nnz, dense_entries(A.rows, problem.form)
    is_tiny = A.rows <= 8 or entries <= 0.05 * first_nnz
    is_full = A.nnz >= 0.3 * A.rows**2 or (setbacks > 0 and entries <= first_nnz)
    if A.rows > _SMALL:
        triangle = estimate_factor(Condensed(graph_of(A)))[0]
        is_wanted = is_tiny or is_full or 2 * triangle <= _FILLED * A.nnz
        if is_wanted and triangle <= settings.budget:
            level = factor_completely(A, form, options)
            if level and level.nnz <= settings.budget:
                return level
    fits = A.rows <= _MAX_DENSE[A.is_complex] and entries <= settings.budget
    return factor_dense(A, form) if fits and (is_tiny or is_full) else None
