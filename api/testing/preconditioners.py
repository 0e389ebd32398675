"""The suite for preconditioners."""

from contextlib import suppress
from typing import Any

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from krylith.core.errors import KrylithError, UnsupportedError
from krylith.solving.preconditioner import preconditioner
from krylith.solving.solver import Solver
from krylith.testing import problems
from krylith.testing.suite import Settings, Suite, assert_close, checked_solve

FGMRES = {"ksp": "fgmres", "ksp_max_it": 200}


class PreconditionerSuite(Suite):
    """What every preconditioner must do. Set `options`, such as ``"-pc mine"``.

    It must serve on the matrix that `matrix` returns. It may refuse others with a
    KrylithError. What it claims by `fixed` and `symmetric` must be true.
    """

    group = "pc"
    #: Set this to forbid the component to refuse a transposed application.
    has_transpose = False

    def matrix(self, dtype: Any) -> sparse.csr_array:
        """A small matrix that suits the component; by default, Hermitian positive definite."""
        return problems.definite(dtype, side=10)

    def _built(self, settings: Settings, dtype: Any) -> list[Any]:
        """The preconditioner for its own matrix and, unless it refuses, a nonsymmetric one."""
        built = [preconditioner(self.matrix(dtype), settings)]
        with suppress(KrylithError):
            built.append(preconditioner(problems.nonsymmetric(dtype, side=10), settings))
        return built

    def test_serves_fgmres(self, settings: Settings, dtype: Any) -> None:
        A = self.matrix(dtype)
        for b_type in (dtype, complex):
            b = problems.vector(A.shape[0], b_type)
            assert checked_solve(A, b, FGMRES | settings).converged

    def test_writes_all_of_z_and_none_of_r(self, settings: Settings, dtype: Any) -> None:
        for M in self._built(settings, dtype):
            r, z = problems.vector(M.shape[0], dtype), np.zeros(M.shape[0], dtype)
            # A Python apply is promised zeros, and a compiled one nothing.
            if not hasattr(type(M.component).apply, "__code__"):
                z.fill(np.nan)
            M.component.apply(r, z)
            assert np.isfinite(z).all()
            assert np.array_equal(r, problems.vector(M.shape[0], dtype))
            assert not (M @ np.zeros_like(r)).any()

    def test_is_linear_if_fixed(self, settings: Settings, dtype: Any) -> None:
        for M in self._built(settings, dtype):
            if M.fixed:
                R, weights = problems.vector((M.shape[0], 3), dtype), problems.vector(3, dtype, 1)
                Z = np.column_stack([M @ r for r in R.T])
                assert_close(M @ (R @ weights), Z @ weights)
                assert_close(M @ R, Z)

    def test_is_hermitian_if_symmetric(self, settings: Settings, dtype: Any) -> None:
        for M in self._built(settings, dtype):
            if M.fixed and M.symmetric:
                R = problems.vector((M.shape[0], 4), dtype)
                products = R.conj().T @ (M @ R)
                assert_close(products, products.conj().T)

    def test_transpose_is_right_or_refused(self, settings: Settings, dtype: Any) -> None:
        for M in self._built(settings, dtype):
            if M.fixed:
                R = problems.vector((M.shape[0], 4), dtype)
                with suppress(*[UnsupportedError] * (not self.has_transpose)):
                    assert_close((M.T @ R).T @ R, R.T @ (M @ R))
                    assert_close(M.T @ R, np.column_stack([M.T @ r for r in R.T]))

    def test_serves_a_transposed_solve(self, settings: Settings, dtype: Any) -> None:
        A = self.matrix(dtype)
        x = problems.vector(A.shape[0], complex)
        with suppress(*[UnsupportedError] * (not self.has_transpose)):
            assert_close(Solver(A, FGMRES | settings).solve(A.T @ x, trans="T").x, x, 1e-4)

    @pytest.mark.parametrize("width", [2, 8, 13])
    def test_a_block_is_its_columns(self, settings: Settings, dtype: Any, width: int) -> None:
        for M in self._built(settings, dtype):
            R = problems.vector((M.shape[0], width), dtype)
            if M.fixed:
                assert_close(M @ R, np.column_stack([M @ r for r in R.T]))
            else:
                assert np.isfinite(M @ R).all()

    def test_is_built_from_p(self, settings: Settings, dtype: Any) -> None:
        P = self.matrix(dtype)
        x = problems.vector(P.shape[0], dtype)
        A = P + 0.01 * sparse.diags_array(P.diagonal())
        for system in (A, aslinearoperator(A)):
            solver = Solver(system, FGMRES | settings, P=P)
            assert_close(solver.solve(A @ x).x, x, 1e-4)
            solver.update(2 * system, P=2 * P)
            assert_close(solver.solve(A @ x).x, x / 2, 1e-4)

    def test_an_operator_is_served_or_refused(self, settings: Settings, dtype: Any) -> None:
        A = self.matrix(dtype)
        x = problems.vector(A.shape[0], dtype)
        try:
            solver = Solver(aslinearoperator(A), FGMRES | settings)
        except UnsupportedError as error:
            assert "entries" in str(error)
        else:
            assert_close(solver.solve(A @ x).x, x, 1e-4)

    @pytest.mark.parametrize("scale", [1e170, 1e-170])
    def test_scale_changes_nothing(self, settings: Settings, dtype: Any, scale: float) -> None:
        A = self.matrix(dtype)
        b = problems.vector(A.shape[0], dtype)
        plain, scaled = (checked_solve(each, b, FGMRES | settings) for each in (A, scale * A))
        assert scaled.converged
        assert abs(scaled.iterations - plain.iterations) <= 2

    @pytest.mark.parametrize("new_pattern", [False, True], ids=["new values", "new pattern"])
    def test_update(self, settings: Settings, dtype: Any, new_pattern: bool) -> None:
        A = self.matrix(dtype)
        n = A.shape[0]
        b, scales = problems.vector(n, dtype), sparse.diags_array(np.linspace(2, 3, n))
        order = np.roll(np.arange(n), 7 * new_pattern)
        changed = sparse.csr_array(scales @ A @ scales)[order][:, order]
        solver = Solver(A, FGMRES | settings)
        solver.solve(b)
        solver.update(changed)
        result = solver.solve(b)
        assert np.linalg.norm(b - changed @ result.x) <= 1e-8 * np.linalg.norm(b)
        fresh = checked_solve(changed, b, FGMRES | settings)
        assert result.iterations <= 1.2 * fresh.iterations + 1

    @pytest.mark.parametrize("n", [0, 1])
    def test_smallest_orders(self, settings: Settings, dtype: Any, n: int) -> None:
        A = sparse.csr_array(3 * np.eye(n, dtype=dtype))
        with suppress(KrylithError):
            assert checked_solve(A, problems.vector(n, dtype), FGMRES | settings).converged

    def test_hard_matrices_are_solved_or_refused(self, settings: Settings, dtype: Any) -> None:
        for A in (
            problems.indefinite(dtype),
            problems.singular(dtype),
            problems.scattered((64, 64), dtype),
            sparse.csr_array(np.eye(64, dtype=dtype)[::-1]),
            sparse.csr_array((64, 64), dtype=dtype),
        ):
            with suppress(KrylithError):
                checked_solve(A, problems.vector(64, dtype), FGMRES | settings)

    def test_works_under_a_prefix(self, settings: Settings, dtype: Any) -> None:
        A = self.matrix(dtype)
        r = problems.vector(A.shape[0], dtype)
        inner = {f"inner_{name}": value for name, value in settings.items()}
        nested = preconditioner(A, {"pc": "ksp"} | inner)
        assert_close(nested @ r, preconditioner(A, settings) @ r)
        assert f"-inner_pc {self.component_name(settings)}" in nested.view()
        assert nested.nnz == preconditioner(A, settings).nnz
