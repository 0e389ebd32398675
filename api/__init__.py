"""Sparse linear solvers, composed at run time from an options string.

Examples
--------
>>> import krylith
>>> A = krylith.gallery.convection2d(30)
>>> krylith.solve(A, A.sum(axis=1), "-ksp fgmres -pc multilevel_ilu -pc_drop 1e-3").converged
True
"""

from typing import Any

# OpenMP is loaded at once, so that threadpoolctl finds it before the first solve.
import krylith.core.openmp  # noqa: F401

__version__ = "0.1.0"

# Each name is imported on first use, which keeps `import krylith` quick.
_MODULES = {
    "krylith.core.errors": (
        "ConvergenceError",
        "ConvergenceWarning",
        "FactorizationError",
        "FileError",
        "InputError",
        "KrylithError",
        "KrylithWarning",
        "OptionError",
        "OptionWarning",
        "PluginError",
        "TooLargeError",
        "UnsupportedError",
    ),
    "krylith.core.option": ("Option",),
    "krylith.core.registry": ("components", "register"),
    "krylith.mat": ("gallery",),
    "krylith.mat.base": ("Mat",),
    "krylith.mat.io": ("read", "write"),
    "krylith.mat.ordering.base": ("Ordering",),
    "krylith.pc.base": ("PC",),
    "krylith.pc.multigrid.coarsening": ("Coarsening",),
    "krylith.ksp.base": ("KSP",),
    "krylith.solving.condition": ("condition",),
    "krylith.comparison": ("compare",),
    "krylith.factorization": ("Factor", "factor"),
    "krylith.solving.distributed": ("distributed",),
    "krylith.solving.parts": ("matrix", "ordering"),
    "krylith.solving.preconditioner": ("preconditioner",),
    "krylith.solving.result": ("Result",),
    "krylith.solving.solver": ("Solver", "solve"),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    # Not in __all__, where `import *` would hide SciPy itself and need pytest.
    if name in ("adapters", "comparison", "jax", "plugins", "scipy", "testing", "torch"):
        return __import__(f"krylith.{name}", fromlist=["__name__"])
    if name not in _HOMES:
        raise AttributeError(f"module 'krylith' has no attribute {name!r}")
    value = getattr(__import__(_HOMES[name], fromlist=[name]), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
