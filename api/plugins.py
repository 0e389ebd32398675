"""The sparse toolkit of the built-in components, and what a plugin's build asks of krylith.

A matrix argument is a `krylith.Mat` with entries, or anything that `krylith.matrix` takes.
A matrix result is a `CSR`; its `to_scipy()` gives a SciPy array.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from krylith.core.arrays import INDEX, Array, as_scalars
from krylith.core.component import Component
from krylith.core.errors import InputError, PluginError
from krylith.mat import structure
from krylith.mat.build import require_square
from krylith.mat.canonical import canonical
from krylith.mat.csr import CSR
from krylith.mat.kernels import selection
from krylith.mat.kernels.product import galerkin, multiply
from krylith.mat.ordering import elimination
from krylith.mat.ordering.graph import graph_of
from krylith.pc.cost import Forecast, Work
from krylith.pc.forwarding import Forwarding
from krylith.pc.triangular.base import TriangularPC
from krylith.pc.triangular.factors import Factors

__all__ = [
    "CSR",
    "Factors",
    "Forecast",
    "Forwarding",
    "TriangularPC",
    "Work",
    "elimination_tree",
    "get_include",
    "order_for",
    "product",
    "select",
    "with_values",
]


def get_include() -> str:
    """The folder under which Cython finds krylith's .pxd files, and a C compiler its headers."""
    root = Path(__file__).parent.parent
    # An editable installation runs from the checkout, where its build has laid them out.
    for folder in (root, root / "build" / "include"):
        if (folder / "krylith" / "core" / "component.pxd").is_file():
            return str(folder)
    raise PluginError(f"krylith's .pxd files are not under {root}. Install krylith again.")


def with_values(A: Any, values: ArrayLike) -> CSR:
    """The matrix with A's pattern, and these values in the order of `A.to_csr().data`.

    It may share their memory, so do not change them afterwards.
    """
    pattern, data = canonical(A), as_scalars(values, "values")
    if data.shape != (pattern.nnz,):
        raise InputError(f"The values have shape {data.shape}; give ({pattern.nnz},).")
    return structure.with_values(pattern, np.ascontiguousarray(data))


def product(A: Any, B: Any, C: Any = None) -> CSR:
    """The sparse product A B, or A B C without forming A B. It runs on the solver's threads."""
    factors = [canonical(each) for each in ((A, B) if C is None else (A, B, C))]
    dtype = np.result_type(*(each.dtype for each in factors))
    A, B, *last = (with_values(each, each.data.astype(dtype, copy=False)) for each in factors)
    return galerkin(A, B, last[0]) if last else multiply(A, B)


def select(A: Any, rows: ArrayLike | None = None, columns: ArrayLike | None = None) -> CSR:
    """The submatrix ``A[rows][:, columns]``, where None stands for all. No column may repeat."""
    chosen = [None if each is None else np.asarray(each) for each in (rows, columns)]
    if any(each is not None and each.ndim != 1 for each in chosen):
        raise InputError("The rows and the columns to select must be vectors of integers.")
    if chosen[1] is not None and np.unique(chosen[1]).size < chosen[1].size:
        raise InputError("A column is selected twice. List each once.")
    return selection.select(canonical(A), *chosen)


def order_for(owner: Component, A: Any, name: str) -> Array:
    """The permutation by the ordering `name`, with the -ordering_ options of the owner's prefix."""
    entries = canonical(A)
    require_square(entries)
    return owner.options.instantiate("ordering", name).permutation(entries)


def elimination_tree(A: Any) -> Array:
    """For the pattern of A + Aᵀ, the parent of each column in its Cholesky factor, or -1."""
    entries = canonical(A)
    return elimination.elimination_tree(graph_of(entries), np.arange(entries.rows, dtype=INDEX))
