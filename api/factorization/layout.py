"""Where the values that a caller's matrix stores belong among its sorted entries."""

from functools import cached_property
from typing import Any

import numpy as np

from krylith.core.arrays import INDEX, Array, as_scalars, require_finite
from krylith.core.errors import InputError
from krylith.mat.checks import all_finite
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import transpose
from krylith.mat.structure import entry_rows, with_values

_INDEX_ARRAYS = {"csr": ("indptr", "indices"), "csc": ("indptr", "indices"), "coo": ("row", "col")}


def _signature(source: Any) -> tuple[Any, ...] | None:
    """A copy of all but the values, which is quick to compare. None for other formats."""
    names = _INDEX_ARRAYS.get(getattr(source, "format", ""))
    if names is None:
        return None
    first, second = np.asarray(getattr(source, names[0])), np.asarray(getattr(source, names[1]))
    form = source.format, source.shape, np.shape(source.data)
    return *form, first.dtype, first.tobytes(), second.dtype, second.tobytes()


class Layout:
    """The storage of `source`, whose canonical form is `entries`."""

    def __init__(self, source: Any, entries: CSR) -> None:
        self._signature, self._pattern = _signature(source), entries

    def describes(self, source: Any) -> bool:
        return self._signature is not None and self._signature == _signature(source)

    def entries(self, values: Any, name: str) -> CSR:
        """The matrix with these stored values. It shares no memory with them."""
        if self._signature is None:
            raise InputError(
                "Values alone can update only a matrix that was given in CSR, CSC or COO format. "
                "Pass the whole matrix."
            )
        values, stored = as_scalars(values, name), self._signature[2]
        if values.shape != stored:
            raise InputError(
                f"The matrix stores {stored[0]:,} values, and the new ones have shape "
                f"{values.shape}. Give one for each of A.data, or pass the whole matrix."
            )
        order, firsts = self._places
        data = values.copy() if order is None else values.take(order)
        if firsts is not None:
            data = np.add.reduceat(data, firsts)
        if not all_finite(data):
            require_finite(values, name)
            raise InputError(f"Duplicate entries of {name} overflow when summed. Rescale it.")
        return with_values(self._pattern, data)

    @cached_property
    def _places(self) -> tuple[Array | None, Array | None]:
        """The order that sorts the values, and where each run of duplicates begins, if needed."""
        assert self._signature
        form, shape, stored, first_type, first, second_type, second = self._signature
        rows = np.frombuffer(first, first_type).astype(INDEX)
        columns = np.frombuffer(second, second_type).astype(INDEX)
        pattern = self._pattern
        if form == "csr" and stored == (pattern.nnz,) and np.array_equal(columns, pattern.indices):
            return None, None
        if form == "csc" and rows[-1] == pattern.nnz:
            numbers = np.arange(pattern.nnz, dtype=float)
            numbered = CSR.wrap(rows, columns[: pattern.nnz], numbers, shape)
            return transpose(numbered).data.astype(np.intp), None
        if form != "coo":
            rows, columns = entry_rows(rows), columns[: rows[-1]]
        if form == "csc":
            rows, columns = columns, rows
        keys = rows.astype(np.int64) * shape[1] + columns
        order = np.argsort(keys, kind="stable")
        if len(keys) == pattern.nnz:
            return order, None
        return order, np.flatnonzero(np.diff(keys[order], prepend=-1))
