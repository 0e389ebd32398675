"""Which factorization to try first, and what to try after one that is too poor."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from krylith.pc.multilevel.hierarchy import Hierarchy
from krylith.pc.multilevel.problem import Problem
from krylith.pc.multilevel.settings import Settings
from krylith.pc.multilevel.thinned import ThinnedLevel

#: A stronger attempt, with its own solve, costs about as much as this many steps with the last.
_STEPS_OF_AN_ATTEMPT = 120
#: A solve with so many steps still to go has as good as stalled.
_STALLED = 400
#: A complete factorization of more operations takes too long.
_MOST_OPERATIONS = 1e12
#: In the time of one entry of a sweep, dense blocks take so many operations; and ordering and
#: storing a complete factor takes the time of so many for each of its entries.
_DENSE_SPEED, _ENTRY_COST = 30, 100
#: No attempt has a smaller tolerance, unless it was given.
_LEAST_DROP = 5e-7
#: A wave equation without damping resonates in what is eliminated, unless rows are deferred.
_UNDAMPED_KAPPA = 100.0
#: Where fill is costly, the last resort keeps at first this share of the complete factors: under
#: half, even where its pivots are delayed and a direct solver's are not.
_SHARE = 0.49
#: Where the direct solver refuses the matrix, the paper's own rule of dropping stands in for it.
_SURE = {"cap": 0, "kappa": 1e4, "drop_rule": "bound", "schur_drop": 0}


def first_attempt(asked: Settings, problem: Problem, given: Collection[str]) -> Settings:
    # Without a cap the T version forgets nothing, and costs as much as a complete factorization.
    cap = problem.arrangement.outlook.cap or float(asked.schur == "t")
    kappa = min(asked.kappa, _UNDAMPED_KAPPA) if problem.is_undamped else asked.kappa
    settings = _changed(asked, given, cap=cap, kappa=kappa)
    return replace(settings, definite=bool(settings.drop) and problem.may_lose_definiteness)


def next_attempt(
    last: Hierarchy, problem: Problem, given: Collection[str], steps_left: float
) -> Settings | None:
    """None if none is left, or if `steps_left` more steps with the last are cheaper.

    It differs from the last only in options that were not `given`.
    """
    settings, outlook = last.settings, problem.arrangement.outlook
    if settings.at_max_fill or {"drop", "cap", "kappa"} <= set(given):
        return None
    if settings.share:
        return _less_thin(last, given) if steps_left > _STALLED else None
    stronger = _stronger(last, given)
    if (
        outlook.operations <= _MOST_OPERATIONS
        and "cap" not in given
        and settings.budget == math.inf
    ):
        step = 2 * last.nnz + problem.matrix.nnz + 30 * problem.matrix.rows or 1
        cost = (outlook.operations / _DENSE_SPEED + outlook.entries * _ENTRY_COST) / step
        # Lines of five times the usual cap take longer to form than dense fronts.
        is_dear = not outlook.is_lean and settings.cap > 0
        is_hopeless = steps_left > _STALLED and (settings.shift or not outlook.is_lean)
        if stronger is None or is_dear or is_hopeless or cost < 2 * _STEPS_OF_AN_ATTEMPT:
            # A tolerance that was given deserves more patience.
            patience = cost + (_STEPS_OF_AN_ATTEMPT / 2 if "drop" in given else 0)
            if steps_left <= min(patience, 2 * _STEPS_OF_AN_ATTEMPT):
                return None
            sure = replace(settings, shift=0, definite=False, share=_SHARE if outlook.cap else 1)
            return _changed(sure, given, **_SURE)
    return stronger if steps_left > _STEPS_OF_AN_ATTEMPT else None


def _less_thin(last: Hierarchy, given: Collection[str]) -> Settings | None:
    settings = last.settings
    fuller = _changed(replace(settings, share=1), given, drop=settings.drop / 100)
    is_thinned = isinstance(last.levels[0], ThinnedLevel)
    return (
        fuller if is_thinned and fuller != settings and settings.drop > 100 * _LEAST_DROP else None
    )


def _stronger(last: Hierarchy, given: Collection[str]) -> Settings | None:
    settings = last.settings
    stronger = _changed(settings, given, cap=5 * settings.cap) if last.capped else settings
    if stronger == settings or stronger.cap >= 1:
        stronger = _changed(stronger, given, drop=settings.drop / 10)
    is_possible = stronger != settings and stronger.cap <= 25 and stronger.drop >= _LEAST_DROP
    return replace(stronger, shift=settings.shift / 4) if is_possible else None


def _changed(settings: Settings, given: Collection[str], **values: Any) -> Settings:
    return replace(settings, **{name: values[name] for name in values if name not in given})
