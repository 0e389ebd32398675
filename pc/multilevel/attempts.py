"""Which factorization to try first, and what to try after one that is too poor."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from krylith.pc.multilevel.hierarchy import Hierarchy
from krylith.pc.multilevel.problem import Problem
from krylith.pc.multilevel.settings import Settings

#: A stronger attempt, with its own solve, costs about as much as this many steps with the last.
_STEPS_OF_AN_ATTEMPT = 120
#: A solve with so many steps still to go has as good as stalled.
_STALLED = 400
#: A complete factorization of more operations takes too long.
_MOST_OPERATIONS = 1e12
#: In the time of one entry of a sweep, dense blocks take so many operations; and ordering and
#: storing a complete factor takes the time of so many for each of its entries.
_DENSE_SPEED, _ENTRY_COST = 30, 100
#: A wave equation without damping resonates in what is eliminated, unless rows are deferred.
_UNDAMPED_KAPPA = 100.0
#: The last resort: the paper's own rule of dropping on the short lines, and the rest in full.
_SURE = {"cap": 0, "kappa": 1e4, "drop_rule": "bound", "schur_drop": 0, "drop": 0}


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
    if settings.at_max_fill or settings.completes or {"drop", "cap", "kappa"} <= set(given):
        return None
    stronger = _stronger(last, given)
    if outlook.operations <= _MOST_OPERATIONS and "cap" not in given:
        step = 2 * last.nnz + problem.matrix.nnz + 30 * problem.matrix.rows or 1
        cost = (outlook.operations / _DENSE_SPEED + outlook.entries * _ENTRY_COST) / step
        is_hopeless = steps_left > _STALLED and (settings.shift or not outlook.is_lean)
        if stronger is None or is_hopeless or cost < 2 * _STEPS_OF_AN_ATTEMPT:
            # A tolerance that was given deserves more patience.
            patience = cost + (_STEPS_OF_AN_ATTEMPT / 2 if "drop" in given else 0)
            sure = replace(settings, shift=0, definite=False, completes=True)
            return _changed(sure, given, **_SURE) if steps_left > min(patience, _STALLED) else None
    return stronger if steps_left > _STEPS_OF_AN_ATTEMPT else None


def _stronger(last: Hierarchy, given: Collection[str]) -> Settings | None:
    settings = last.settings
    stronger = _changed(settings, given, cap=5 * settings.cap) if last.capped else settings
    if stronger == settings or stronger.cap >= 1:
        stronger = _changed(stronger, given, drop=settings.drop / 10)
    is_possible = stronger != settings and stronger.cap <= 25 and stronger.drop >= 5e-7
    return replace(stronger, shift=settings.shift / 4) if is_possible else None


def _changed(settings: Settings, given: Collection[str], **values: Any) -> Settings:
    return replace(settings, **{name: values[name] for name in values if name not in given})
