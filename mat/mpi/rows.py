"""A rank's rows of a matrix, in the form in which set-ups compute.

Their columns are numbered in a window, so the kernels of one process serve, with 32 bits,
however large the whole is. Global numbers appear in messages and in SciPy's matrices.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array
from krylith.mat.algebra import Share
from krylith.mat.base import Mat
from krylith.mat.canonical import MAX_INDEX, from_scipy
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint, transpose
from krylith.mat.kernels.product import galerkin, multiply
from krylith.mat.kernels.selection import rows_at, select
from krylith.mat.mpi.columns import entries_outside, mapped_sum, without
from krylith.mat.mpi.compressed import (
    GlobalRows,
    in_other_window,
    in_window,
    out_of_window,
    require_indexable,
    some_rows,
    stacked,
    summed,
)
from krylith.mat.mpi.halo import GLOBAL, Halo, Layout, Window
from krylith.mat.mpi.team import Team
from krylith.mat.nullspace import pin_rows

#: A null vector x has |A x| below this share of |A| |x|.
_NULL = 1e-5


@dataclass(frozen=True, eq=False)
class RowBlock(Share):
    """This rank's `entries`, with the layout of A x. Most methods are collective.

    The `window` numbers the columns. It may hold ghosts that no entry touches.
    """

    row_layout: Layout
    window: Window

    @classmethod
    def of_local(cls, A: CSR, rows: Layout, columns: Layout) -> "RowBlock":
        """The block diagonal matrix of each rank's A."""
        return cls(A, rows, Window(columns))

    @classmethod
    def of_global(cls, A: Any, rows: Layout, columns: Layout) -> "RowBlock":
        """From sorted compressed rows with global columns, ours or SciPy's. It sends no message."""
        window = Window.around(columns, A.indices)
        return cls(in_window(A, window), rows, window)

    @classmethod
    def assembled(cls, terms: CSR, rows: Window, columns: Window) -> "RowBlock":
        """The sum of each rank's `terms`, whose rows and columns are those of these windows."""
        layout, sent = rows.layout, {}
        for rank, part in layout.by_owner(rows.ghosts).items():
            skipped = layout.size * (rank > layout.team.rank)
            piece = some_rows(terms, slice(part.start + skipped, part.stop + skipped))
            if piece.nnz:
                at = (rows.ghosts[part] - layout.starts[rank]).astype(INDEX)
                sent[rank] = at, np.diff(piece.indptr), columns.numbers(piece.indices), piece.data
        own, received = some_rows(terms, rows.own), layout.team.exchange(sent).values()
        used = columns.ghosts_at(own.indices[entries_outside(own, columns.own)[1]])
        if not received:
            window = Window(columns.layout, used)
            return cls(in_other_window(own, columns, window), layout, window)
        at, lengths, numbers, data = map(np.concatenate, zip(*received, strict=True))
        window = Window.around(columns.layout, used, numbers)
        more = summed(at.repeat(lengths), window.positions(numbers), data, (own.rows, window.size))
        require_indexable(own.nnz + more.nnz)
        table = window.positions(columns.ghosts)
        return cls(mapped_sum(own, columns.own, window.own.start, table, more), layout, window)

    @property
    def reducer(self) -> Team:
        return self.row_layout.team

    @property
    def column_layout(self) -> Layout:
        return self.window.layout

    @property
    def halo(self) -> Halo:
        return self.window.halo

    @property
    def view(self) -> Any:
        """With global columns, which takes a pass over the entries."""
        return out_of_window(self.entries, self.window)

    @property
    def own(self) -> slice:
        return self.window.own

    def at_window(self, values: Array) -> Array:
        return self.window.values(values)

    def some_ghosts(self, chosen: Array) -> tuple[Array, CSR, Array]:
        pieces = self.halo.collect(lambda rows: (chosen[rows], self.parcel(rows[chosen[rows]])))
        at = np.flatnonzero(np.concatenate([mask for mask, _ in pieces]))
        rows = GlobalRows.joined(parcel for _, parcel in pieces)
        columns = self.window.positions(self.window.ghosts[at])
        return columns, in_window(rows, self.window), np.diff(rows.indptr)

    def with_numbers(self, entries: CSR, numbers: Array, owned: int) -> "RowBlock":
        rows, columns = Layout(self.reducer, entries.rows), Layout(self.reducer, owned)
        return RowBlock(entries, rows, Window.around(columns, numbers))

    def within(self, window: Window) -> "RowBlock":
        """The same rows in a wider window."""
        return RowBlock(in_other_window(self.entries, self.window, window), self.row_layout, window)

    def holding(self, entries: Any) -> "RowBlock":
        if entries.shape[1] <= MAX_INDEX:
            entries = from_scipy(entries)
        else:
            entries = entries.tocsr()
            entries.sum_duplicates()
        return RowBlock.of_global(entries, self.row_layout, self.column_layout)

    def block_diagonal(self, local: CSR) -> "RowBlock":
        return RowBlock.of_local(local, *(Layout(self.reducer, size) for size in local.shape))

    def diagonal_matrix(self, values: Array) -> "RowBlock":
        local = super().diagonal_matrix(values).entries
        return RowBlock.of_local(local, self.row_layout, self.row_layout)

    def with_columns(self, entries: CSR, owned: int) -> "RowBlock":
        return RowBlock.of_global(entries, self.row_layout, Layout(self.reducer, owned))

    @cached_property
    def _outside(self) -> tuple[Array, Array]:
        return entries_outside(self.entries, self.window.own)

    def diagonal_block(self) -> CSR:
        A, own = self.entries, self.window.own
        if not self.window.ghosts.size:
            return A
        starts, places = self._outside
        indices = without(A.indices, places)
        indices -= own.start
        shape = A.rows, self.column_layout.size
        return CSR.wrap(A.indptr - starts, indices, without(A.data, places), shape)

    def off_diagonal_block(self) -> CSR:
        """The entries in other ranks' columns, still numbered in the window."""
        A, (starts, places) = self.entries, self._outside
        return CSR.wrap(starts, A.indices[places], A.data[places], A.shape)

    def block(self, rows: Array, columns: Array) -> "RowBlock":
        layout = Layout(self.reducer, columns.size)
        numbers = np.full(self.column_layout.size, -1, GLOBAL)
        numbers[columns] = np.arange(layout.first, layout.end)
        numbers = self.window.values(numbers)
        kept = np.flatnonzero(numbers >= 0)
        numbers = numbers[kept]
        if (numbers[1:] < numbers[:-1]).any():
            kept = kept[np.argsort(numbers, kind="stable")]
        window = Window.around(layout, numbers)
        return RowBlock(select(self.entries, rows, kept), Layout(self.reducer, rows.size), window)

    def parcel(self, rows: Array) -> tuple[Array, Array, Array]:
        """The lengths, the global columns and the values of some rows, for another rank."""
        lengths, positions, data = rows_at(self.entries, rows)
        return lengths, self.window.numbers(positions), data

    def ghost_rows(self, halo: Halo) -> GlobalRows:
        """The rows of the ghosts of a halo on the rows' layout."""
        return GlobalRows.joined(halo.collect(self.parcel))

    def widened(self, rows: Window, columns: Window | None = None) -> tuple[CSR, Window]:
        """The rows of a whole window, cut to these columns or with all, and the columns."""
        fetched, below = self.ghost_rows(rows.halo), rows.own.start
        columns = columns or Window.around(self.column_layout, self.window.ghosts, fetched.indices)
        own = in_other_window(self.entries, self.window, columns)
        if not rows.ghosts.size:
            return own, columns
        ghosts = in_window(fetched, columns)
        require_indexable(own.nnz + ghosts.nnz)
        starts, cut = ghosts.indptr, ghosts.indptr[below]
        indptr = np.concatenate([starts[:below], own.indptr + cut, starts[below + 1 :] + own.nnz])
        indices = np.concatenate([ghosts.indices[:cut], own.indices, ghosts.indices[cut:]])
        data = np.concatenate([ghosts.data[:cut], own.data, ghosts.data[cut:]])
        return CSR.wrap(indptr, indices, data, (rows.size, columns.size)), columns

    def rows_in_window(self, B: "RowBlock") -> tuple[CSR, Window]:
        """B's row for each column in the window, and the window of their own columns."""
        return B.widened(self.window)

    def in_square_window(self) -> CSR:
        """The rows and the columns of the window."""
        return self.widened(self.window, self.window)[0]

    def __matmul__(self, other: "RowBlock") -> "RowBlock":
        rows, window = self.rows_in_window(other)
        return RowBlock(multiply(self.entries, rows), self.row_layout, window)

    def projected(self, Q: "RowBlock", P: "RowBlock", hermitian: bool = False) -> "RowBlock":
        # Each rank forms the terms of its rows of A, and sends on those that are not its.
        rows, window = self.rows_in_window(P)
        if hermitian and Q is P:
            # The lower triangles of the terms, each with its mirror image, have the same sum.
            R = adjoint(some_rows(rows, self.own))
            return RowBlock.assembled(galerkin(R, self.entries, rows, True), window, window)
        return RowBlock.assembled(galerkin(Q._adjoint, self.entries, rows), Q.window, window)

    def transposed(self, conjugate: bool = True) -> "RowBlock":
        local = self._adjoint if conjugate else transpose(self.entries)
        return RowBlock.assembled(local, self.window, Window(self.row_layout))

    def gathered(self) -> CSR:
        require_indexable(max(self.row_layout.total, self.column_layout.total))
        return stacked(self.reducer.allgather(self.view))

    def total(self, part: Any) -> Any:
        if not sparse.issparse(part):
            return self.reducer.sum(part)
        triples = [(each.data, each.row, each.col) for each in self.reducer.allgather(part.tocoo())]
        data, *places = map(np.concatenate, zip(*triples, strict=True))
        return sparse.csr_array((data, tuple(places)), shape=part.shape)

    def pinned(self, null_basis: Array | None) -> "RowBlock":
        if null_basis is None:
            return self
        sizes = self.with_values(abs(self.entries.data)).times(abs(null_basis))
        defects, sizes = self.total([abs(self.times(null_basis)).sum(axis=0), sizes.sum(axis=0)])
        if (defects > _NULL * sizes).any():
            return self
        # Each rank puts up its best rows, and all choose the same among these.
        own = pin_rows(null_basis) if null_basis.size else np.empty(0, INDEX)
        offers = self.reducer.allgather(
            (own.astype(GLOBAL) + self.row_layout.first, null_basis[own])
        )
        rows, candidates = map(np.concatenate, zip(*offers, strict=True))
        is_pin = np.isin(
            np.arange(self.row_layout.first, self.row_layout.end), rows[pin_rows(candidates)]
        )
        diagonal = self.diagonal()
        return self.plus_diagonal(is_pin * np.where(diagonal == 0, 1, diagonal))

    def operator(self) -> Mat:
        from krylith.mat.mpi.matrix import Operator

        return Operator(self)

    def system(self, hermitian: bool | None = None) -> Mat:
        from krylith.mat.mpi.matrix import Distributed

        return Distributed.of(self, hermitian)
