"""Singular matrices: how to recognise one from its factors, and how to make one regular."""

from typing import Any

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse
from krylith.pc.direct.probe import probe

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


def _weakest(sizes: Array, factors: Inverse, x: Array) -> tuple[int, Array]:
    """From the right vector x, the left one, and the last row of those with most share in it."""
    y, largest = np.empty_like(x), sizes.max() or 1
    factors.apply_transpose(np.sqrt(largest) * x.conj(), y)
    y /= np.abs(y).max()
    shares = np.nan_to_num(np.abs(y) * np.where(sizes > 0, sizes, largest), nan=np.inf)
    return int(np.flatnonzero(shares >= 0.999 * shares.max())[-1]), y


def weakest_row(A: Any, factors: Inverse) -> int:
    """A dependent row of a singular matrix, from the factors of one very near it."""
    x, _ = probe(factors, sizes := A.row_sizes())
    with np.errstate(all="ignore"):
        return _weakest(sizes, factors, x / np.abs(x).max())[0]


def dependent_row(A: Any, factors: Inverse) -> int | None:
    """A row that depends on the others to working precision, or None.

    Inverse iteration gives right and left vectors x and y that A nearly annihilates. If
    |yᵀ A x| <= eps |y|ᵀ |A| |x|, then to first order a change of each entry by one rounding
    error makes A singular. No scaling of rows or columns alters that test.
    """
    x, growth = probe(factors, sizes := A.row_sizes())
    if growth < SUSPICIOUS_GROWTH:
        return None
    with np.errstate(all="ignore"):
        x /= np.abs(x).max()
        row, y = _weakest(sizes, factors, x)
        rounding = EPSILON * (np.abs(y) * A.absolute_product(np.abs(x))).sum()
        return None if abs((y * (A @ x)).sum()) > rounding else row
