"""The caller's element or subdomain matrices, checked."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array
from krylith.core.errors import InputError, InputTypeError
from krylith.mat.canonical import canonical
from krylith.mat.csr import CSR
from krylith.mat.formats.elements import Elements
from krylith.pc.composition.index_sets import IndexSets


class Pieces(NamedTuple):
    """Small matrices with their rows in A. `entries` (COO) has them along its diagonal."""

    noun: str
    sets: IndexSets
    entries: Any

    def summed(self, targets: Array, size: int) -> Any:
        """The sum of the pieces, with position p of `sets.rows` put at targets[p]."""
        places = targets[self.entries.row], targets[self.entries.col]
        return sparse.csr_array((self.entries.data, places), shape=(size, size))


def element_pieces(elements: Elements) -> Pieces:
    sets = IndexSets.of_sizes(elements.orders, elements.indices)
    # The same elements, each on rows of its own.
    size = sets.rows.size
    apart = elements._replace(size=size, indices=np.arange(size, dtype=INDEX))
    return Pieces("element", sets, apart.assembled().tocoo())


def subdomain_pieces(given: Any, A: CSR) -> Pieces:
    """From the caller's pairs (rows, matrix). A row with a negative number is left out."""
    pairs = list(given) if isinstance(given, Iterable) else []
    if not pairs or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputTypeError("The subdomains must be a list of pairs (rows, matrix).")
    checked = [_checked_pair(pair[0], pair[1], k, A) for k, pair in enumerate(pairs)]
    rows, matrices = zip(*checked, strict=True)
    sets = IndexSets.of_arrays(rows)
    kept = sets.rows >= 0
    entries = sparse.block_diag(matrices, "csr", A.dtype)[kept][:, kept].tocoo()
    return Pieces("subdomain", sets.keeping(kept), entries)


def _checked_pair(indices: Any, source: Any, k: int, A: CSR) -> tuple[Array, Any]:
    name = f"The matrix of subdomain {k}"
    matrix = canonical(source, name)
    try:
        rows = np.asarray(indices)
    except ValueError:
        rows = np.asarray(None)
    if rows.ndim != 1 or rows.dtype.kind not in "iu":
        raise InputTypeError(f"The rows of subdomain {k} must be a vector of integers.")
    if rows.max(initial=0) >= A.rows:
        raise InputError(f"Row {rows.max()} of subdomain {k} is outside 0 to {A.rows - 1}.")
    if matrix.shape != (rows.size, rows.size):
        raise InputError(f"{name} has shape {matrix.shape}, but {rows.size} rows are listed.")
    if matrix.is_complex and not A.is_complex:
        raise InputError(f"{name} is complex and A is real. Give a real one.")
    return rows.astype(np.int64).clip(-1), matrix.scipy_view()
