"""The suite for orderings."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytest
from scipy import sparse

from krylith.solving.parts import ordering
from krylith.testing import problems
from krylith.testing.suite import Settings, Suite, checked_solve


def _star() -> Any:
    A = np.eye(200)
    A[77] = 1
    return A


GRAPHS: dict[str, Callable[[], Any]] = {
    "empty": lambda: np.eye(0),
    "one vertex": lambda: np.eye(1),
    "no entries": lambda: np.zeros((9, 9)),
    "diagonal": lambda: np.eye(300),
    "path": lambda: np.eye(300, k=1),
    "complete": lambda: np.ones((40, 40)),
    "star": _star,
    "grid": lambda: problems.definite(float, side=20),
    "pieces": lambda: sparse.block_diag([problems.definite(float, side) for side in (9, 1, 14)]),
    "scattered": lambda: problems.scattered((60, 60), float),
}


class OrderingSuite(Suite):
    """What every ordering must do. Set `options`, such as ``"-ordering mine"``."""

    group = "ordering"

    @pytest.mark.parametrize("graph", GRAPHS)
    def test_gives_one_and_the_same_permutation(self, settings: Settings, graph: str) -> None:
        A = sparse.csr_array(GRAPHS[graph]())
        permutation = ordering(A, settings)
        assert sorted(permutation) == list(range(A.shape[0]))
        assert np.array_equal(ordering(A, settings), permutation)

    def test_serves_a_factorization(self, settings: Settings, dtype: Any) -> None:
        A, b = problems.definite(dtype), problems.vector(64, dtype)
        own = {key: value for key, value in settings.items() if key.startswith("ordering_")}
        own.pop("ordering_type", None)
        solver = {"ksp": "preonly", "pc": "cholesky", "pc_ordering": self.component_name(settings)}
        assert checked_solve(A, b, solver | own).converged
