"""The suite for matrix formats."""

from contextlib import suppress
from typing import Any

import numpy as np
import pytest
from scipy import sparse

from krylith.core.errors import KrylithError, UnsupportedError
from krylith.solving.parts import matrix
from krylith.solving.solver import Solver
from krylith.testing import problems
from krylith.testing.suite import Settings, Suite, assert_close, checked_solve


def _assert_holds(stored: Any, A: sparse.csr_array) -> None:
    """Every way of reading a Mat gives A."""
    assert (stored.shape, stored.dtype) == (A.shape, A.dtype)
    for x_type in (float, complex):
        for columns in ((), (2,), (13,)):
            x = problems.vector((A.shape[1], *columns), x_type)
            assert_close(stored @ x, A @ x, 1e-13)
    y = problems.vector(A.shape[0], A.dtype)
    with suppress(UnsupportedError):
        assert_close(stored.rmatvec(y), A.conj().T @ y, 1e-13)
    if stored.has_entries:
        assert np.array_equal(stored.to_scipy().toarray(), A.toarray())
        assert np.array_equal(stored.diagonal(), A.toarray().diagonal())


class FormatSuite(Suite):
    """What every format must do. Set `options`, such as ``"-mat mine"``.

    It must hold any square matrix of small, even order. It may refuse other shapes
    with a KrylithError.
    """

    group = "mat"

    def test_holds_square_matrices(self, settings: Settings, dtype: Any) -> None:
        for A in (
            problems.definite(dtype),
            problems.nonsymmetric(dtype),
            problems.scattered((60, 60), dtype),
            sparse.csr_array(problems.vector((12, 12), dtype)),
            sparse.csr_array((12, 12), dtype=dtype),
        ):
            _assert_holds(matrix(A, settings), A)

    @pytest.mark.parametrize("shape", [(0, 0), (1, 1), (37, 37), (12, 30), (30, 12)], ids=str)
    def test_other_shapes_are_held_or_refused(
        self, settings: Settings, dtype: Any, shape: tuple[int, int]
    ) -> None:
        A = problems.scattered(shape, dtype) + sparse.csr_array(np.eye(*shape))
        try:
            stored = matrix(A, settings)
        except KrylithError as error:
            pytest.skip(str(error))
        _assert_holds(stored, A)

    def test_takes_untidy_input_and_leaves_it_alone(self, settings: Settings, dtype: Any) -> None:
        tidy = problems.nonsymmetric(dtype)
        backwards = np.lexsort((-tidy.indices, tidy.tocoo().row)).repeat(2)
        A = sparse.csr_array(tidy.shape, dtype=dtype)
        A.data, A.indices = tidy.data[backwards] / 2, tidy.indices[backwards].astype(np.int64)
        A.indptr = 2 * tidy.indptr.astype(np.int64)
        for array in (A.data, A.indices, A.indptr):
            array.flags.writeable = False
        _assert_holds(matrix(A, settings), tidy)

    @pytest.mark.parametrize("method", ["cg", "gmres", "richardson"])
    def test_methods_take_the_steps_that_they_take_with_csr(
        self, settings: Settings, dtype: Any, method: str
    ) -> None:
        # Between them, these call the product, and its forms fused with a sum and a residual.
        A, b = problems.definite(dtype) / 8, problems.vector(64, dtype)
        solver = {"ksp": method, "pc": "none", "ksp_max_it": 12}
        expected = checked_solve(A, b, solver | {"mat": "csr"}, x0=b)
        result = checked_solve(A, b, solver | settings, x0=b)
        assert_close(result.residuals, expected.residuals)
        assert_close(result.x, expected.x)

    def test_any_preconditioner_works_with_it(self, settings: Settings, dtype: Any) -> None:
        A, b = problems.nonsymmetric(dtype), problems.vector(64, dtype)
        if not matrix(A, settings).has_entries:
            pytest.skip("The format has no entries to give.")
        assert checked_solve(A, b, settings | {"ksp": "preonly", "pc": "lu"}).converged

    def test_transposed_and_complex_systems(self, settings: Settings, dtype: Any) -> None:
        A, x = problems.nonsymmetric(dtype), problems.vector(64, complex)
        solver = Solver(A, settings | {"ksp": "gmres", "pc": "ilu"}, P=A)
        assert_close(solver.solve(A @ x).x, x, 1e-6)
        assert_close(solver.solve(A.T @ x, trans="T").x, x, 1e-6)
