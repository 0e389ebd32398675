"""SciPy's sparse solvers, with their signatures and return conventions, run by krylith.

Every other name is SciPy's own, so this module can stand for `scipy.sparse.linalg`.

Examples
--------
>>> from krylith.scipy import cg
>>> x, info = cg([[4, 1], [1, 3]], [5, 4])
>>> x.round(6), info
(array([1., 1.]), 0)
"""

from typing import Any

from scipy.sparse import linalg as _linalg

from krylith.scipy._factors import factorized, spilu, splu, spsolve, spsolve_triangular
from krylith.scipy._iterative import bicgstab, cg, minres, tfqmr
from krylith.scipy._restarted import gcrotmk, gmres, lgmres

__all__ = ["bicgstab", "cg", "gcrotmk", "gmres", "lgmres", "minres", "tfqmr"]
__all__ += ["factorized", "spilu", "splu", "spsolve", "spsolve_triangular"]
__all__ += [name for name in _linalg.__all__ if name not in __all__]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'krylith.scipy' has no attribute {name!r}")
    return getattr(_linalg, name)


def __dir__() -> list[str]:
    return __all__
