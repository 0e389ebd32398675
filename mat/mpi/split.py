"""A rank's rows, split into the block on the diagonal and the border that needs ghosts."""

import weakref
from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.csr import CSR
from krylith.mat.mpi.halo import Halo
from krylith.mat.mpi.rows import RowBlock

_STRETCH = 2**16
_Arrays = tuple[Array, Array, Array]


def _without(array: Array, positions: Array, out: Array | None = None) -> Array:
    """np.delete for ascending positions, a stretch at a time, so that `out` may be the array."""
    size = array.size - positions.size
    kept = np.empty(size, array.dtype) if out is None else out[:size]
    for first in range(0, array.size, _STRETCH):
        before, through = np.searchsorted(positions, [first, first + _STRETCH])
        stretch = array[first : first + _STRETCH]
        if through > before:
            stretch = np.delete(stretch, positions[before:through] - first)
        kept[first - before :][: stretch.size] = stretch
    return kept


class Border:
    """Some entries with global columns, as `matrix` on the `rows` that have any, and its halo."""

    def __init__(self, block: RowBlock) -> None:
        A, self.layouts = block.entries, (block.row_layout, block.column_layout)
        self.rows = np.flatnonzero(np.diff(A.indptr)).astype(INDEX)
        self.ghosts, columns = np.unique(A.indices, return_inverse=True)
        indptr = np.append(A.indptr[self.rows], INDEX(A.nnz))
        shape = self.rows.size, self.ghosts.size
        self.matrix = CSR.wrap(indptr, columns.astype(INDEX), A.data, shape)
        self.halo = Halo(block.column_layout, self.ghosts)

    def starts(self) -> Array:
        """Its `indptr` on all of the rank's rows."""
        indptr = np.zeros(self.layouts[0].size + 1, INDEX)
        indptr[self.rows + 1] = np.diff(self.matrix.indptr)
        return np.cumsum(indptr, out=indptr)

    def row_block(self) -> RowBlock:
        rows, columns = self.layouts
        arrays = self.starts(), self.ghosts[self.matrix.indices], self.matrix.data
        return RowBlock(CSR.wrap(*arrays, (rows.size, columns.total)), rows, columns)


class Split:
    """The diagonal block and the border.

    The block's values are a copy, since the border's lie between them. The copy lasts only
    while something uses it, and is made again from the given values, which stay shared.
    If the rows are not needed again, `spent` may be their writable indices and values:
    the block then takes their place.
    """

    def __init__(self, rows: RowBlock, spent: tuple[Array, Array] | None = None) -> None:
        A, layout = rows.entries, rows.column_layout
        self.row_layout, self.column_layout, self.nnz = rows.row_layout, layout, A.nnz
        self._rounding = A.rounding
        self.border = Border(replace(rows, entries=rows.off_diagonal_block()))
        self._outside = outside = rows.outside
        indptr, given = A.indptr - self.border.starts(), A.data
        indices = _without(A.indices, outside, spent[0] if spent else None)
        indices -= layout.first
        self._arrays: _Arrays | None = None
        self._make: Callable[[], _Arrays] | None = None
        if spent:
            self._arrays = indptr, indices, _without(given, outside, spent[1])
        elif outside.size:
            self._make = lambda: (indptr, indices, _without(given, outside))
        else:
            self._arrays = indptr, indices, given

    def block(self) -> CSR:
        if self._arrays is None:
            assert self._make
            self._arrays = self._make()
        shape = self.row_layout.size, self.column_layout.size
        return CSR.wrap(*self._arrays, shape, self._rounding)

    def rebuild_from(self, source: Callable[[], CSR]) -> None:
        """Let go of the given rows, since the block can be had from `source`."""
        self._make = lambda: attrgetter("indptr", "indices", "data")(source())

    def economize(self) -> None:
        """Keep the block if something else holds its values, and otherwise what makes it again."""
        if self._arrays is None or self._make is None:
            return
        indptr, indices, survivor = *self._arrays[:2], weakref.ref(self._arrays[2])
        self._arrays = None
        if (values := survivor()) is not None:
            self._arrays, self._make = (indptr, indices, values), None

    def row_block(self) -> RowBlock:
        """The rows as they were given."""
        block, border = self.block(), self.border.row_block().entries
        at = self._outside - np.arange(self._outside.size)
        indices = np.insert(block.indices + INDEX(self.column_layout.first), at, border.indices)
        data = np.insert(block.data, at, border.data)
        entries = CSR.wrap(block.indptr + border.indptr, indices, data, border.shape)
        return RowBlock(entries, self.row_layout, self.column_layout)
