"""The calls that SciPy's `newton_krylov` makes on its `inner_M`."""

from typing import Any

import numpy as np

from krylith.core.errors import InputTypeError


def require_newton_call(x: Any, f: Any) -> None:
    """Accept ``update(x, f)`` with two vectors, and refuse a second matrix in the place of f."""
    if not (isinstance(x, np.ndarray) and isinstance(f, np.ndarray) and x.ndim == f.ndim == 1):
        raise InputTypeError("update takes one matrix. Give the preconditioner's as P=.")
