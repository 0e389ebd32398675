"""Sparse LU: the plan of the pivots, the left-looking kernel, and the choice among kernels."""

from krylith.pc.direct.lu.solver import LU

__all__ = ["LU"]
