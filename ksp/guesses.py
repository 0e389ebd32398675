"""A first iterate from the earlier solutions: -ksp_guess_type fischer.

Fischer, Comput. Methods Appl. Mech. Engrg. 163 (1998).
"""

from typing import TYPE_CHECKING

import numpy as np

from krylith.core.arrays import Array

if TYPE_CHECKING:
    from krylith.ksp.base import KSP

#: A solution that differs less than this from a combination of the later ones adds nothing.
_DEPENDENT = 1e-13


class Guesses:
    """The latest solutions, and the combination of them that leaves the least residual."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._solutions: list[Array] = []
        #: A times each solution, for the matrix under this test.
        self._images: list[Array] = []
        self._test: object = None

    def remember(self, method: "KSP", x: Array) -> None:
        if method.norm(x):
            self._solutions = [x.copy(), *self._solutions][: self._size]
            self._images = [method.A @ x, *self._images][: self._size]

    def improve(self, method: "KSP", b: Array, x: Array, from_zero: bool) -> bool:
        """Correct x within the span of the solutions; returns whether there were any."""
        if self._test is not method.test and self._solutions:
            self._images = list(np.transpose(method.A @ np.transpose(self._solutions)))
        self._test = method.test
        if not self._solutions:
            return False
        # Successive solutions are nearly parallel, so a Gram matrix would lose them.
        residual = b if from_zero else b - method.A @ x
        triangle = _triangle(method, np.transpose([*self._images, residual]))
        if not np.isfinite(triangle).all():
            return False
        weights = np.linalg.lstsq(triangle[:, :-1], triangle[:, -1], _DEPENDENT)[0]
        x[:] = weights @ np.array(self._solutions) + (0 if from_zero else x)
        return True


def _triangle(method: "KSP", columns: Array) -> Array:
    """Rows with the same least-squares problem as the columns of all processes."""
    reducer, count = method.space.reducer, columns.shape[1]
    stacked = np.zeros((reducer.ranks, count, count), columns.dtype)
    if len(columns):
        own = np.linalg.qr(columns, "r")
        stacked[reducer.rank, : len(own)] = own
    return reducer.sum(stacked).reshape(-1, count)
