"""Peers from PyPI. `limits` are those of `harness.measure`."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from harness import RTOL, Problem, Run, Solution, measure

RESTART = 30


def superlu(task: Problem, ordering: str = "COLAMD", **limits: Any) -> Run:
    """SciPy's direct solver; "MMD_AT_PLUS_A" is its ordering for symmetric patterns."""

    def solve(A: sparse.csr_array, b: np.ndarray) -> Solution:
        factors = linalg.splu(A.tocsc(), permc_spec=ordering)
        return Solution(factors.solve(b), nnz=factors.nnz)

    return measure("SuperLU", task, solve, **limits)


def spilu(task: Problem, drop: float = 1e-3, max_it: int = 500, **limits: Any) -> Run:
    """SciPy's threshold ILU under GMRES(30)."""

    def factor(A: sparse.csr_array) -> tuple[Callable[..., np.ndarray], int]:
        factors = linalg.spilu(A.tocsc(), drop_tol=drop)
        return factors.solve, factors.nnz

    return measure("spilu", task, _under_gmres(factor, max_it), **limits)


def ilupp(task: Problem, drop: float = 1e-3, max_it: int = 500, **limits: Any) -> Run:
    """The multilevel ILU of ILU++ under GMRES(30); real matrices only."""
    import ilupp

    def factor(A: sparse.csr_array) -> tuple[Callable[..., np.ndarray], int]:
        factors = ilupp.ILUppPreconditioner(sparse.csr_matrix(A), threshold=drop)
        return factors.matvec, factors.total_nnz

    return measure("ILU++", task, _under_gmres(factor, max_it), **limits)


def _under_gmres(factor: Callable[..., Any], max_it: int) -> Callable[..., Solution]:
    """Preconditioned on the right, so that GMRES watches the true residual."""

    def solve(A: sparse.csr_array, b: np.ndarray) -> Solution:
        started, residuals = perf_counter(), []
        apply, stored = factor(A)
        setup_seconds = perf_counter() - started
        y, _ = linalg.gmres(
            linalg.LinearOperator(A.shape, lambda v: A @ apply(v), dtype=A.dtype),
            b,
            rtol=RTOL,
            restart=RESTART,
            maxiter=-(-max_it // RESTART),
            callback=residuals.append,
            callback_type="pr_norm",
        )
        return Solution(apply(y), len(residuals), stored, setup_seconds)

    return solve
