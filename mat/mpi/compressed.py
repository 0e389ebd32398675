"""Compressed rows, renumbered into and out of windows, cut and joined. No message is sent."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array
from krylith.core.errors import TooLargeError
from krylith.mat.canonical import MAX_INDEX
from krylith.mat.csr import CSR
from krylith.mat.mpi.columns import without
from krylith.mat.mpi.halo import Window


class GlobalRows(NamedTuple):
    """Compressed rows with global columns, as they come from other ranks."""

    indptr: Array
    indices: Array
    data: Array

    @classmethod
    def joined(cls, parcels: Iterable[tuple[Array, ...]]) -> "GlobalRows":
        """From the results of `RowBlock.parcel`, one below the other."""
        lengths, numbers, data = map(np.concatenate, zip(*parcels, strict=True))
        require_indexable(data.size)
        indptr = np.zeros(len(lengths) + 1, INDEX)
        lengths.cumsum(out=indptr[1:])
        return cls(indptr, numbers, data)


def renumbered(A: Any, indices: Array, columns: int) -> CSR:
    """Compressed rows with other column numbers in the same order; -1 drops an entry."""
    indptr, data = A.indptr.astype(INDEX, copy=False), A.data
    if indices.min(initial=0) < 0:
        dropped = np.flatnonzero(indices < 0).astype(INDEX)
        indptr = indptr - np.searchsorted(dropped, indptr).astype(INDEX)
        indices, data = without(indices, dropped), without(data, dropped)
    return CSR.wrap(indptr, indices, data, (len(indptr) - 1, columns))


def in_window(A: Any, window: Window) -> CSR:
    """Of compressed rows with global columns, those that the window holds, in its numbering."""
    return renumbered(A, window.positions(A.indices), window.size)


def in_other_window(A: CSR, old: Window, new: Window) -> CSR:
    return renumbered(A, new.taken_from(old, A.indices), new.size)


def _as_scipy(indptr: Array, numbers: Array, data: Array, columns: int) -> Any:
    """Sorted rows, unchecked and not copied."""
    A = sparse.csr_array((len(indptr) - 1, columns), dtype=data.dtype)
    A.indptr, A.indices, A.data = indptr.astype(numbers.dtype, copy=False), numbers, data
    A.has_canonical_format = True
    return A


def out_of_window(A: CSR, window: Window) -> Any:
    return _as_scipy(A.indptr, window.numbers(A.indices), A.data, window.layout.total)


def summed(rows: Array, columns: Array, data: Array, shape: tuple[int, int]) -> CSR:
    """The matrix of entries that come in a few sorted runs."""
    keys = rows * np.int64(shape[1]) + columns
    if (keys[1:] <= keys[:-1]).any():
        order = keys.argsort(kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        data, kept = np.add.reduceat(data[order], firsts), order[firsts]
        rows, columns = rows[kept], columns[kept]
    indptr = np.bincount(rows + 1, minlength=shape[0] + 1).cumsum(dtype=INDEX)
    return CSR.wrap(indptr, columns, data, shape)


def some_rows(A: CSR, rows: slice) -> CSR:
    """Consecutive rows, which share their entries with A."""
    indptr = A.indptr[rows.start : rows.stop + 1]
    entries, shape = slice(indptr[0], indptr[-1]), (len(indptr) - 1, A.columns)
    return CSR.wrap(indptr - indptr[0], A.indices[entries], A.data[entries], shape)


def require_indexable(entries: int) -> None:
    if entries > MAX_INDEX:
        raise TooLargeError(f"One rank would hold over {MAX_INDEX:,} entries. Use more ranks.")


def stacked(pieces: list[Any]) -> CSR:
    """CSR matrices with sorted rows, ours or SciPy's, one below the other."""
    ends = np.cumsum([0, *(piece.nnz for piece in pieces)])
    require_indexable(ends[-1])
    starts = [piece.indptr[1:] + int(end) for piece, end in zip(pieces, ends, strict=False)]
    indptr = np.concatenate([[0], *starts], dtype=INDEX)
    indices = np.concatenate([piece.indices for piece in pieces], dtype=INDEX)
    data = np.concatenate([piece.data for piece in pieces])
    return CSR.wrap(indptr, indices, data, (len(indptr) - 1, pieces[0].shape[1]))
