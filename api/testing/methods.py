"""The suite for methods."""

from typing import Any

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from krylith.core.errors import ConvergenceWarning
from krylith.mat import gallery
from krylith.solving.solver import Solver, solve
from krylith.testing import problems
from krylith.testing.suite import Settings, Suite, assert_close, checked_solve

JACOBI = {"pc": "jacobi"}
NONE = {"pc": "none"}


class MethodSuite(Suite):
    """What every method must do. Set `options`, such as ``"-ksp mine"``.

    It must solve where the Jacobi iteration does, on a Hermitian positive definite
    matrix. Elsewhere it may fail, but never with a NaN or a false `converged`.
    """

    group = "ksp"

    @pytest.fixture
    def iterating(self, settings: Settings) -> Settings:
        if self.component_class(settings).step_limit is not None:
            pytest.skip("The method takes a set number of steps.")
        return settings

    def test_identity(self, settings: Settings, dtype: Any) -> None:
        b = problems.vector(20, dtype)
        result = checked_solve(sparse.eye_array(20, dtype=dtype).tocsr(), b, settings | NONE)
        assert result.converged
        assert result.iterations == 1

    def test_exact_preconditioner(self, settings: Settings, dtype: Any) -> None:
        A, b = problems.definite(dtype), problems.vector(64, dtype)
        result = checked_solve(A, b, settings | {"pc": "lu"})
        assert result.converged
        assert result.iterations == 1

    @pytest.mark.parametrize("x0", [None, np.ones(64)], ids=["from zero", "from a guess"])
    def test_zero_right_hand_side(self, settings: Settings, dtype: Any, x0: Any) -> None:
        result = checked_solve(problems.definite(dtype), np.zeros(64), settings | JACOBI, x0)
        assert result.converged
        assert result.iterations == 0
        assert not result.x.any()

    def test_exact_first_iterate(self, settings: Settings, dtype: Any) -> None:
        A, x = problems.definite(dtype), problems.vector(64, dtype)
        result = checked_solve(A, A @ x, settings | JACOBI, x)
        assert result.converged
        assert result.iterations == 0
        assert np.array_equal(result.x, x)

    @pytest.mark.parametrize("n", [0, 1])
    def test_smallest_orders(self, settings: Settings, dtype: Any, n: int) -> None:
        A = sparse.csr_array(3 * np.eye(n, dtype=dtype))
        assert checked_solve(A, problems.vector(n, dtype), settings | JACOBI).converged

    def test_solves_from_any_guess(self, iterating: Settings, dtype: Any) -> None:
        A, b = problems.definite(dtype), problems.vector(64, dtype)
        for x0 in (None, 100 * problems.vector(64, dtype, seed=1)):
            assert checked_solve(A, b, iterating | JACOBI, x0).converged

    def test_real_matrix_takes_a_complex_right_hand_side(self, iterating: Settings) -> None:
        A, b = problems.definite(float), problems.vector(64, complex)
        assert checked_solve(A, b, iterating | JACOBI).converged

    @pytest.mark.parametrize("scale", [1e170, 1e-170])
    def test_scale_changes_nothing(self, iterating: Settings, dtype: Any, scale: float) -> None:
        A, b = problems.definite(dtype), problems.vector(64, dtype)
        plain = checked_solve(A, b, iterating | JACOBI)
        for A_scale, b_scale in ((1, scale), (scale, 1), (scale, scale)):
            result = checked_solve(A_scale * A, b_scale * b, iterating | JACOBI)
            assert result.converged
            assert abs(result.iterations - plain.iterations) <= 2
        checked_solve(scale * A, b, iterating | NONE | {"ksp_max_it": 100})

    @pytest.mark.parametrize("limit", [0, 1, 37])
    def test_limit_is_met_exactly(self, iterating: Settings, dtype: Any, limit: int) -> None:
        A, b = problems.of_type(gallery.poisson1d(300), dtype), problems.vector(300, dtype)
        result = checked_solve(A, b, iterating | JACOBI | {"ksp_max_it": limit})
        assert (result.reason, result.iterations) == ("DIVERGED_ITS", limit)

    def test_unreachable_tolerance(self, settings: Settings, dtype: Any) -> None:
        A, b = problems.definite(dtype), problems.vector(64, dtype)
        for rtol in (0, 1e-25):
            limits = {"ksp_rtol": rtol, "ksp_max_it": 400}
            assert not checked_solve(A, b, settings | JACOBI | limits).converged

    def test_singular_inconsistent_system(self, settings: Settings, dtype: Any) -> None:
        b, limit = 1 + problems.vector(64, dtype), {"ksp_max_it": 300}
        assert not checked_solve(problems.singular(dtype), b, settings | JACOBI | limit).converged
        for diagonal in (np.arange(64) % 2, np.zeros(64)):
            A = sparse.csr_array(np.diag(diagonal), dtype=dtype)
            assert not checked_solve(A, b, settings | NONE | limit).converged

    def test_matrices_outside_the_theory(self, settings: Settings, dtype: Any) -> None:
        b, limit = problems.vector(64, dtype), {"ksp_max_it": 300}
        skew = sparse.diags_array([1.0, -1.0], offsets=[1, -1], shape=(64, 64))
        for A in (problems.indefinite(dtype), problems.nonsymmetric(dtype)):
            checked_solve(A, b, settings | JACOBI | limit)
        checked_solve(problems.of_type(skew, dtype), b, settings | NONE | limit)

    def test_a_nan_from_the_operator(self, iterating: Settings, dtype: Any) -> None:
        A, products_left = problems.of_type(gallery.poisson1d(300) / 4, dtype), [np.inf]

        def multiply(x: Any) -> Any:
            products_left[0] -= 1
            return A @ x if products_left[0] >= 0 else np.full_like(x, np.nan)

        solver = Solver(LinearOperator(A.shape, multiply, dtype=dtype), iterating | NONE)
        for products_left[0] in range(4):
            with pytest.warns(ConvergenceWarning):
                result = solver.solve(problems.vector(300, dtype))
            assert result.reason == "DIVERGED_NANORINF"
            assert np.isfinite(result.x).all()

    def test_a_solve_leaves_nothing_behind(self, iterating: Settings, dtype: Any) -> None:
        if self.component_class(iterating).recycles:
            pytest.skip("The method is meant to learn from earlier solves.")
        solver = Solver(problems.definite(dtype, side=12), iterating | JACOBI)
        first = solver.solve(problems.vector(144, dtype))
        solver.solve(problems.vector(144, dtype, seed=1))
        assert np.array_equal(solver.solve(problems.vector(144, dtype)).x, first.x)

    def test_monitors_see_every_iteration(self, iterating: Settings, dtype: Any) -> None:
        A, b = problems.definite(dtype), problems.vector(64, dtype)
        seen: list[tuple[int, float]] = []
        iterates: list[Any] = []
        watchers = {"ksp_monitor": lambda *pair: seen.append(pair), "ksp_callback": iterates.append}
        result = checked_solve(A, b, iterating | JACOBI | watchers)
        assert seen == list(enumerate(result.residuals))
        assert len(iterates) == result.iterations
        assert_close(iterates[-1], result.x)
        assert np.array_equal(result.x, solve(A, b, iterating | JACOBI).x)

    @pytest.mark.parametrize("norm", ["preconditioned", "natural"])
    def test_other_norms(self, iterating: Settings, dtype: Any, norm: str) -> None:
        A, b = problems.definite(dtype), problems.vector(64, dtype)
        weights = A.diagonal().real ** (-1 if norm == "preconditioned" else -0.5)
        iterates = [0 * b]
        asked = {"ksp_norm_type": norm, "ksp_callback": iterates.append}
        result = checked_solve(A, b, iterating | JACOBI | asked)
        assert result.reason == f"CONVERGED_RTOL_{norm.upper()}"
        norms = np.array([np.linalg.norm(weights * (b - A @ x)) for x in iterates])
        assert_close(result.residuals, norms)
        assert norms[-1] <= 1e-8 * norms[0] < norms[-2]

    def test_serves_as_an_inner_solver(self, settings: Settings, dtype: Any) -> None:
        inner = {f"inner_{name}": value for name, value in (settings | JACOBI).items()}
        outer: Settings = {"ksp": "fgmres", "pc": "ksp"}
        if self.component_class(settings).step_limit is None:
            outer["inner_ksp_max_it"] = 3
        A, b = problems.definite(dtype), problems.vector(64, dtype)
        assert checked_solve(A, b, outer | inner).converged

    @pytest.mark.parametrize("trans", ["T", "H"])
    def test_transposed_system(self, settings: Settings, dtype: Any, trans: str) -> None:
        cls = self.component_class(settings)
        A = problems.definite(dtype) if cls.needs_symmetry else problems.nonsymmetric(dtype)
        x = problems.vector(64, complex)
        b = (A.T if trans == "T" else A.conj().T) @ x
        pc = {"pc": "jacobi" if cls.needs_symmetry else "lu" if cls.step_limit else "ilu"}
        assert_close(Solver(A, settings | pc).solve(b, trans=trans).x, x, 1e-6)

    def test_several_right_hand_sides(self, iterating: Settings, dtype: Any) -> None:
        A, X = problems.definite(dtype), problems.vector((64, 3), dtype) * [1, 0, 1e-9]
        result = solve(A, A @ X, iterating | JACOBI)
        for column, x in zip(result.columns, X.T, strict=True):
            assert_close(column.x, x, 1e-6)

    def test_operator_with_a_matrix_to_precondition_by(
        self, iterating: Settings, dtype: Any
    ) -> None:
        A, b = problems.definite(dtype), problems.vector(64, dtype)
        result = solve(aslinearoperator(A), b, iterating | JACOBI, P=A)
        assert_close(result.x, solve(A, b, iterating | JACOBI).x, 1e-6)

    def test_heavy_rows_hide_no_error(self, iterating: Settings, dtype: Any) -> None:
        x = problems.vector(64, dtype)
        A = problems.definite(dtype) + sparse.diags_array(1e30 * (np.arange(64) < 8))
        result = checked_solve(sparse.csr_array(A), A @ x, iterating | JACOBI)
        if result.converged:
            assert_close(result.x, x, 1e-4)
