"""A rank's rows, split into the block on the diagonal and the border that needs ghosts."""

import weakref
from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.csr import CSR
from krylith.mat.mpi.columns import entries_outside, interleaved, without
from krylith.mat.mpi.halo import Layout, Window
from krylith.mat.mpi.rows import RowBlock

_Arrays = tuple[Array, Array, Array]


def _nothing() -> None:
    return None


class Border:
    """Entries in other ranks' columns: a `matrix` of the `rows` that have any, by the ghosts."""

    def __init__(self, block: RowBlock) -> None:
        A, window, self.row_layout = block.entries, block.window, block.row_layout
        used = window.ghosts_at(A.indices)
        # A window without spare ghosts may have its plan already.
        exact = block.reducer.all(used.size == window.ghosts.size)
        self.window = window if exact else Window(window.layout, used)
        self.halo, own = self.window.halo, self.window.own
        positions = self.window.taken_from(window, A.indices)
        columns = np.where(positions < own.start, positions, positions - INDEX(window.layout.size))
        self.rows = np.flatnonzero(A.indptr[1:] != A.indptr[:-1]).astype(INDEX)
        indptr = np.append(A.indptr[self.rows], INDEX(A.nnz))
        self.matrix = CSR.wrap(indptr, columns, A.data, (self.rows.size, used.size))

    def row_block(self) -> RowBlock:
        window, columns = self.window, self.matrix.indices
        indptr = np.zeros(self.row_layout.size + 1, INDEX)
        indptr[self.rows + 1] = np.diff(self.matrix.indptr)
        indices = np.where(columns < window.own.start, columns, columns + INDEX(window.layout.size))
        arrays = np.cumsum(indptr, out=indptr), indices, self.matrix.data
        return RowBlock(CSR.wrap(*arrays, (indptr.size - 1, window.size)), self.row_layout, window)


class Split:
    """The diagonal block and the border of rows A, whose columns a window numbers or a layout.

    The block's values are a copy, since the border's lie between them. The copy lasts only
    while something uses it, and is made again from the given values, which stay shared.
    If the rows are not needed again, `spent` may be their writable indices and values:
    the block then takes their place.
    """

    def __init__(
        self,
        A: CSR,
        rows: Layout,
        columns: Window | Layout,
        spent: tuple[Array, Array] | None = None,
    ) -> None:
        own = columns.own if isinstance(columns, Window) else slice(columns.first, columns.end)
        starts, places = entries_outside(A, own)
        outer = CSR.wrap(starts, A.indices[places], A.data[places], A.shape)
        if isinstance(columns, Window):
            self.border = Border(RowBlock(outer, rows, columns))
        else:
            self.border = Border(RowBlock.of_global(outer, rows, columns))
        self.row_layout, self.column_layout, self.nnz = rows, self.border.window.layout, A.nnz
        self._row_sizes, self._rounding, self._places = A._row_sizes, A.rounding, places
        self._known: dict[str, Any] = {}
        indptr, given = A.indptr - starts, A.data
        indices = without(A.indices, places, spent[0] if spent else None)
        if own.start:
            indices -= own.start
        self._arrays: _Arrays | None = None
        self._make: Callable[[], _Arrays] | None = None
        # The whole rows in the border's window, and their values, while anything holds them.
        self._whole: Callable[[], CSR | None] = _nothing
        self._given: Callable[[], Array | None] = _nothing if spent else weakref.ref(given)
        if columns is self.border.window and not spent:
            self._whole = weakref.ref(A)
        if spent:
            self._arrays = indptr, indices, without(given, places, spent[1])
        elif places.size:
            self._make = lambda: (indptr, indices, without(given, places))
        else:
            self._arrays = indptr, indices, given

    @classmethod
    def of(cls, rows: RowBlock) -> "Split":
        return cls(rows.entries, rows.row_layout, rows.window)

    def block(self) -> CSR:
        if self._arrays is None:
            assert self._make
            self._arrays = self._make()
        shape = self.row_layout.size, self.column_layout.size
        block = CSR.wrap(*self._arrays, shape, self._rounding)
        vars(block).update(self._known)
        return block

    @property
    def row_sizes(self) -> Array:
        """The 1-norms of the whole rows."""
        if self._row_sizes is None:
            sizes = self.block().row_sizes()
            sizes[self.border.rows] += self.border.matrix.row_sizes()
            self._row_sizes = sizes
        return self._row_sizes

    def remember(self, block: CSR) -> None:
        """Spare each later copy of the block the measuring of its symmetry."""
        self._known = {name: getattr(block, name) for name in ("_symmetry", "_equals_transpose")}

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
        if (entries := self._whole()) is None:
            entries = self._merged() if self._places.size else self.block()
            self._whole = weakref.ref(entries)
        return RowBlock(entries, self.row_layout, self.border.window)

    def _merged(self) -> CSR:
        block, outer, places = self.block(), self.border.row_block().entries, self._places
        indices = interleaved(block.indices, places, outer.indices, self.border.window.own.start)
        if (data := self._given()) is None:
            data = interleaved(block.data, places, outer.data)
        whole = CSR.wrap(block.indptr + outer.indptr, indices, data, outer.shape, self._rounding)
        whole._row_sizes = self._row_sizes
        return whole
