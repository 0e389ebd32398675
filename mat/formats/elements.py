"""Element matrices with their lists of unknowns, checked and laid end to end."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array, as_scalars
from krylith.core.errors import InputError, InputTypeError
from krylith.mat.canonical import MAX_INDEX, require_rows
from krylith.mat.csr import CSR

#: Scalars handled at a time, so that temporary arrays stay small.
_CHUNK = 2**16


class Elements(NamedTuple):
    """Element e acts on indices[starts[e]:starts[e + 1]]. `values` holds each by rows in turn."""

    size: int
    starts: Array
    indices: Array
    values: Array

    @property
    def orders(self) -> Array:
        return np.diff(self.starts)

    @property
    def value_starts(self) -> Array:
        return _starts(self.orders**2)

    def batches(self) -> Iterator[tuple[Array, Array]]:
        """All elements, as indices of shape (count, k) with matrices of shape (count, k, k)."""
        orders, value_starts = self.orders, self.value_starts
        for k in np.unique(orders[orders > 0]):
            alike = np.flatnonzero(orders == k)
            for chosen in np.array_split(alike, min(len(alike), len(alike) * k * k // _CHUNK + 1)):
                matrices = self.values[value_starts[chosen, None] + np.arange(k * k)]
                indices = self.indices[self.starts[chosen, None] + np.arange(k)]
                yield indices, matrices.reshape(-1, k, k)

    def assembled(self) -> Any:
        """Their sum, as a SciPy CSR array."""
        lengths = np.repeat(self.orders, self.orders)
        # The column of a value is as far into its element's list as the value is into its row.
        shifts = np.repeat(self.starts[:-1], self.orders) - _starts(lengths)[:-1]
        columns = self.indices[np.arange(len(self.values)) + np.repeat(shifts, lengths)]
        entries = self.values, (np.repeat(self.indices, lengths), columns)
        return sparse.coo_array(entries, shape=(self.size, self.size)).tocsr()

    def extended(self, order: int, indices: Array, values: Array) -> "Elements":
        """With more elements, all of one order."""
        starts = self.starts[-1] + order * np.arange(1, len(indices) + 1)
        return Elements(
            self.size,
            np.concatenate([self.starts, starts]),
            np.concatenate([self.indices, indices.ravel().astype(INDEX)]),
            np.concatenate([self.values, values.ravel()]),
        )


def _starts(lengths: Array) -> Array:
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def split_entries(A: CSR) -> Elements:
    """An element for each entry on the diagonal, and for each pair that mirror each other."""
    matrix, n = A.scipy_view(), A.rows
    upper, lower = sparse.triu(matrix, 1, "coo"), sparse.triu(matrix.T, 1, "coo")
    keys = np.concatenate([part.row.astype(np.int64) * n + part.col for part in (upper, lower)])
    pairs, slots = np.unique(keys, return_inverse=True)
    values = np.zeros((len(pairs), 2, 2), A.dtype)
    values[slots[: upper.nnz], 0, 1], values[slots[upper.nnz :], 1, 0] = upper.data, lower.data
    singles = Elements(n, np.arange(n + 1, dtype=np.int64), np.arange(n, dtype=INDEX), A.diagonal())
    return singles.extended(2, np.column_stack(np.divmod(pairs, max(n, 1))), values)


def read_elements(source: Mapping[str, Any]) -> Elements:
    """A copy of the caller's elements, without the rows and columns of negative indices."""
    if not {"elements", "indices"} <= set(source) <= {"elements", "indices", "size"}:
        raise InputError(
            "Element matrices come as a dict of 'elements', 'indices' and perhaps 'size', "
            f"not of {list(source)}."
        )
    orders, indices, values = _flattened(source["elements"], source["indices"])
    if indices.size and indices.dtype.kind not in "iu":
        raise InputTypeError(f"The indices of the elements must be integers, not {indices.dtype}.")
    needed = max(int(indices.max()) + 1, 0) if indices.size else 0
    size = source.get("size", needed)
    if not isinstance(size, int | np.integer) or not needed <= size <= MAX_INDEX:
        raise InputError(
            f"The size must be an integer above every index and at most {MAX_INDEX:,}. "
            f"It is {size!r}, and the largest index {needed - 1}."
        )
    require_rows(int(size), "A")
    if not np.isfinite(values).all():
        element = np.searchsorted(np.cumsum(orders**2), np.argmin(np.isfinite(values)), "right")
        raise InputError(f"Element {element} (counting from 0) has an entry that is not finite.")
    indices = np.maximum(indices.astype(np.int64), -1).astype(INDEX)
    elements = Elements(int(size), _starts(orders), indices, values)
    return _without_fixed(elements) if (elements.indices < 0).any() else elements


def _flattened(matrices: Any, lists: Any) -> tuple[Array, Array, Array]:
    try:
        counts = len(matrices), len(lists)
    except TypeError:
        raise InputTypeError("'elements' and 'indices' must be arrays or lists.") from None
    if counts[0] != counts[1]:
        raise InputError(
            "There are {:,} element matrices and {:,} lists of indices. The first axis of "
            "each must run over the elements.".format(*counts)
        )
    if not counts[0]:
        return np.empty(0, np.int64), np.empty(0, INDEX), np.empty(0)
    if getattr(matrices, "ndim", 0) == 3 and getattr(lists, "ndim", 0) == 2:
        _require_fit(0, matrices[0], lists[0])
        values = as_scalars(matrices, "elements").flatten()
        return np.full(counts[0], lists.shape[1], np.int64), np.asarray(lists).ravel(), values
    matrices = [as_scalars(matrix, "An element") for matrix in matrices]
    try:
        lists = [np.asarray(each) if np.size(each) else np.empty(0, INDEX) for each in lists]
    except ValueError:
        raise InputError("The indices of each element must be a flat list of integers.") from None
    for e, (matrix, indices) in enumerate(zip(matrices, lists, strict=True)):
        _require_fit(e, matrix, indices)
    orders = np.array([len(indices) for indices in lists], np.int64)
    return orders, np.concatenate(lists), np.concatenate([matrix.ravel() for matrix in matrices])


def _require_fit(element: int, matrix: Array, indices: Array) -> None:
    if indices.ndim != 1 or matrix.shape != 2 * indices.shape:
        raise InputError(
            f"Element {element} (counting from 0) has a matrix of shape {matrix.shape} and "
            f"indices of shape {indices.shape}. They must be (k, k) and (k,)."
        )


def _without_fixed(elements: Elements) -> Elements:
    free, orders = elements.indices >= 0, elements.orders
    value_starts, kept = elements.value_starts, np.ones(len(elements.values), bool)
    for k in np.unique(orders):
        alike = np.flatnonzero(orders == k)
        is_free = free[elements.starts[alike, None] + np.arange(k)]
        touched = ~is_free.all(axis=1)
        both = is_free[touched, :, None] & is_free[touched, None, :]
        kept[value_starts[alike[touched], None] + np.arange(k * k)] = both.reshape(len(both), k * k)
    starts = _starts(free)[elements.starts]
    return Elements(elements.size, starts, elements.indices[free], elements.values[kept])
