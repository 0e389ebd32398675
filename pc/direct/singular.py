"""Singular matrices: how to recognise one from its factors, and how to make one regular."""

from typing import Any

import numpy as np

from krylith.core.arrays import Array
from krylith.core.noise import random_vector
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse

EPSILON = float(np.finfo(float).eps)
#: A solve that magnifies a vector less than this rules singularity out.
SUSPICIOUS_GROWTH = 1e7


def pinned(A: Any, basis: Array) -> tuple[Mat, Array]:
    """A with a spring on one unknown for each null vector, and the diagonal there.

    Its inverse is a generalized inverse of A: the springs carry no load from a
    consistent right-hand side.
    """
    from krylith.mat.nullspace import pin_rows, with_pins

    rows = pin_rows(basis)
    regular = with_pins(A, rows) if isinstance(A, CSR) else A.with_pins(rows)
    return regular, regular.diagonal()[rows].real


def _right_vector(factors: Inverse, row_sums: Array) -> tuple[Array, Array]:
    """Weights that balance a load over the rows, and its solution. Each takes half A's scale."""
    weights = np.where(row_sums > 0, row_sums, row_sums.max() or 1)
    weights /= np.sqrt(weights.max())
    x = np.empty(factors.size, factors.dtype)
    factors.apply(weights * random_vector(factors.space), x)
    return weights, x


def _left_vector(factors: Inverse, weights: Array, x: Array) -> Array:
    y = np.empty_like(x)
    factors.apply_transpose(weights.max() * x.conj(), y)
    return y / np.abs(y).max()


def _heaviest(y: Array, weights: Array) -> int:
    """The row with the largest share in a combination of rows; among equals, the last."""
    shares = np.nan_to_num(np.abs(y) * weights, nan=np.inf)
    return int(np.flatnonzero(shares >= 0.999 * shares.max())[-1])


def weakest_row(A: Mat, factors: Inverse) -> int:
    """A dependent row of a singular matrix, from the factors of one very near it."""
    with np.errstate(all="ignore"):
        weights, x = _right_vector(factors, A.row_sizes())
        return _heaviest(_left_vector(factors, weights, x / np.abs(x).max()), weights)


def dependent_row(A: Mat, factors: Inverse) -> int | None:
    """A row that depends on the others to working precision, or None.

    Inverse iteration gives right and left vectors x and y that A nearly annihilates. If
    |yᵀ A x| <= eps |y|ᵀ |A| |x|, then to first order a change of each entry by one rounding
    error makes A singular. No scaling of rows or columns alters that test.
    """
    row_sums = A.row_sizes()
    with np.errstate(all="ignore"):
        weights, x = _right_vector(factors, row_sums)
        if np.abs(x).max() * np.sqrt(row_sums.max()) < SUSPICIOUS_GROWTH:
            return None
        x /= np.abs(x).max()
        y = _left_vector(factors, weights, x)
        if abs((y * (A @ x)).sum()) > EPSILON * (np.abs(y) * A.absolute_product(np.abs(x))).sum():
            return None
        return _heaviest(y, weights)
