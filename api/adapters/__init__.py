"""Solvers in the forms that other programs take. Each keeps its set-up from step to step."""

from typing import Any

from krylith.adapters.kept import KeptSolver
from krylith.core.parsing import OptionsLike

__all__ = ["fipy", "skfem"]


def skfem(options: OptionsLike = None) -> KeptSolver:
    """What scikit-fem takes as `solver`: a function of A and b that returns x.

    Parameters
    ----------
    options : str, list or dict, optional
        As for `krylith.solve`.

    Examples
    --------
    >>> solver = krylith.adapters.skfem("-ksp cg -pc icc")
    >>> solver([[4, 1], [1, 3]], [5, 4]).round(6), solver.result.reason
    (array([1., 1.]), 'CONVERGED_RTOL')
    """
    return KeptSolver(options)


def fipy(options: OptionsLike = None) -> Any:
    """What FiPy 4 takes as `solver` in `solve` and `sweep`.

    Like the result of `skfem`, it keeps its set-up, and has `solver` and `result`.

    Parameters
    ----------
    options : str, list or dict, optional
        As for `krylith.solve`. They alone set the tolerance.
    """
    from krylith.adapters.for_fipy import FiPySolver

    return FiPySolver(options)
