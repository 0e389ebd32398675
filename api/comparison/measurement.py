"""One timed solve, as the fields of a row."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from time import perf_counter
from typing import Any

import numpy as np
from scipy.linalg import norm

from krylith.core import registry
from krylith.core.arrays import Array, as_scalars
from krylith.core.errors import ConvergenceError, ConvergenceWarning, InputError, KrylithError
from krylith.core.option import declared_options
from krylith.core.options import ENVIRONMENT, Options
from krylith.core.parsing import parse
from krylith.ksp.base import KSP
from krylith.solving.parts import matrix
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


def measure(A: Any, b: Array, solver: Any, rtol: float | None = None) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        warnings.simplefilter("ignore", ConvergenceWarning)
        try:
            fields = (_call if callable(solver) else _solve)(A, b, solver, rtol)
        except (Exception, SystemExit) as error:
            fields = failure(error)
    remarks = [fields["message"], *(f"Warning: {each.message}" for each in caught)]
    return fields | {"message": " ".join(dict.fromkeys(filter(None, remarks)))}


def _call(A: Any, b: Array, function: Any, rtol: float | None) -> dict[str, Any]:
    """A function is judged by its true residual, whatever it says of itself."""
    A = matrix(A, "-mat elemental").to_scipy() if isinstance(A, Mapping) and "elements" in A else A
    rtol, argument = declared_options(KSP)["rtol"].default if rtol is None else rtol, b.copy()
    started = perf_counter()
    answer = function(A, argument)
    seconds = perf_counter() - started
    x = answer[0] if isinstance(answer, tuple) else getattr(answer, "x", answer)
    if np.size(x) != b.size or x is None:
        raise InputError(f"The function must return x of shape {b.shape}, or a pair (x, info).")
    with np.errstate(all="ignore"):
        residual = b - A @ as_scalars(x, "x").reshape(b.shape)
    norms, sizes = (
        np.array([norm(column, check_finite=False) for column in each.reshape(len(b), -1).T])
        for each in (residual, b)
    )
    norms[np.isnan(norms)] = np.inf
    converged = bool((norms <= rtol * sizes).all())
    return {
        "status": "converged" if converged else "diverged",
        "converged": converged,
        "residual_norm": float(norms.max()),
        "relative_residual": float((norms / np.where(sizes, sizes, 1)).max()),
        "setup_seconds": 0.0,
        "solve_seconds": seconds,
        "message": "" if converged else f"The true residual is above rtol = {rtol:g}.",
    }


def _solve(A: Any, b: Array, options: Any, rtol: float | None) -> dict[str, Any]:
    given: dict[str, Any] = {} if rtol is None else {"ksp_rtol": rtol}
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
