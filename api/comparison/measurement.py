"""One timed solve, as the fields of a row."""

import os
import warnings
from contextlib import suppress
from importlib import import_module
from time import perf_counter
from typing import Any

import numpy as np

from krylith.core import registry
from krylith.core.arrays import Array
from krylith.core.errors import ConvergenceError, ConvergenceWarning, KrylithError
from krylith.core.options import ENVIRONMENT, Options
from krylith.core.parsing import parse
from krylith.solving.problems import relative_residual
from krylith.solving.solver import Solver

_LIBRARIES = ("scipy.linalg", "scipy.sparse.linalg", "scipy.sparse.csgraph", "threadpoolctl")


def load_built_ins() -> None:
    """Import once what the runs may need, so that no run's time includes an import."""
    for module in _LIBRARIES:
        import_module(module)
    for group in registry.GROUPS:
        for name in registry.components(group):
            if registry.owners(group, name) == ["krylith"]:
                with suppress(KrylithError):
                    registry.load(group, name)


def _warm_up() -> None:
    """A process's first solve fills caches and copies pages, which no solver should pay for."""
    outside = os.environ.pop(ENVIRONMENT, None)
    try:
        Solver([[2, 1], [1, 2]], "-pc jacobi").solve([1, 0])
    finally:
        if outside is not None:
            os.environ[ENVIRONMENT] = outside


def failure(error: BaseException) -> dict[str, Any]:
    return {"status": "error", "reason": type(error).__name__, "message": str(error)}


def measure(A: Any, b: Array, options: Any) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        warnings.simplefilter("ignore", ConvergenceWarning)
        try:
            fields = _solve(A, b, options)
        except (Exception, SystemExit) as error:
            fields = failure(error)
    remarks = [fields["message"], *(f"Warning: {each.message}" for each in caught)]
    return fields | {"message": " ".join(dict.fromkeys(filter(None, remarks)))}


def _solve(A: Any, b: Array, options: Any) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for name, value in parse(options):
        given.pop(name, None)  # Of two spellings the later wins, so the order counts.
        given[name] = value
        _load_named(name, value)
    clock: list[float] = []
    if "ksp_monitor" not in Options.read(given).entries:
        given["ksp_monitor"] = lambda iteration, norm: clock.append(perf_counter())
    _warm_up()
    solver = Solver(A, given)
    started = perf_counter()
    try:
        result = solver.solve(b)
    except ConvergenceError as error:
        if error.result is None:
            raise
        result = error.result  # type: ignore[assignment]
    steps = len(result.residuals)
    # Under the caller's own monitor, or with several columns, the steps are spaced evenly.
    if len(clock) == steps and b.ndim == 1:
        times = np.array(clock) - started
    else:
        times = np.linspace(0, result.solve_seconds, steps)
    return {
        "status": "converged" if result.converged else "diverged",
        "converged": bool(result.converged),
        "reason": result.reason,
        "iterations": int(result.iterations),
        "residual_norm": float(result.residual_norm),
        "relative_residual": float(relative_residual(result, b)),
        "setup_seconds": result.setup_seconds,
        "solve_seconds": result.solve_seconds,
        "fill": solver.fill,
        "message": result.message,
        "residuals": np.asarray(result.residuals),
        "times": result.setup_seconds + times,
    }


def _load_named(name: str, value: Any) -> None:
    """Import a plugin before the clock starts. If it fails, the set-up will say so."""
    group = name.removesuffix("_type").rpartition("_")[2]
    if group in registry.GROUPS and isinstance(value, str):
        with suppress(KrylithError):
            registry.load(group, registry.canonical_name(group, value))
