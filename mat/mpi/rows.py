"""A rank's rows of a matrix with global column numbers: the form in which set-ups compute."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.core.errors import TooLargeError
from krylith.mat.canonical import MAX_INDEX, from_scipy
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint, transpose
from krylith.mat.mpi.halo import Halo, Layout, Window


def renumbered(A: CSR, indices: Array, columns: int) -> CSR:
    """A with other column numbers in the same order. Entries numbered -1 are dropped."""
    indptr, data = A.indptr, A.data
    if (dropped := np.flatnonzero(indices < 0)).size:
        indptr = indptr - starts_among(dropped, indptr)
        indices, data = np.delete(indices, dropped), np.delete(data, dropped)
    return CSR.wrap(indptr, indices.astype(np.int32, copy=False), data, (A.rows, columns))


def in_window(A: CSR, window: Window) -> CSR:
    """The columns of A that the window holds, in its numbering."""
    return renumbered(A, window.positions(A.indices), window.size)


def out_of_window(A: CSR, window: Window) -> CSR:
    return renumbered(A, window.global_indices()[A.indices], window.layout.total)


def starts_among(positions: Array, indptr: Array) -> Array:
    """The `indptr` of a matrix's entries at these ascending positions."""
    rows = np.searchsorted(indptr, positions.astype(np.int32), side="right")
    return np.cumsum(np.bincount(rows, minlength=len(indptr)), dtype=np.int32)


def some_rows(A: CSR, rows: slice) -> CSR:
    """Consecutive rows, which share their entries with A."""
    indptr = A.indptr[rows.start : rows.stop + 1]
    entries, shape = slice(indptr[0], indptr[-1]), (len(indptr) - 1, A.columns)
    return CSR.wrap(indptr - indptr[0], A.indices[entries], A.data[entries], shape)


def stacked(pieces: list[Any]) -> CSR:
    """SciPy CSR matrices with sorted rows, one below the other."""
    ends = np.cumsum([0, *(piece.nnz for piece in pieces)])
    if ends[-1] > MAX_INDEX:
        raise TooLargeError(f"One rank would hold over {MAX_INDEX:,} entries. Use more ranks.")
    starts = [piece.indptr[1:] + int(end) for piece, end in zip(pieces, ends, strict=False)]
    indptr = np.concatenate([[0], *starts], dtype=np.int32)
    indices = np.concatenate([piece.indices for piece in pieces], dtype=np.int32)
    data = np.concatenate([piece.data for piece in pieces])
    return CSR.wrap(indptr, indices, data, (len(indptr) - 1, pieces[0].shape[1]))


@dataclass(frozen=True, eq=False)
class RowBlock:
    """This rank's `entries`, with the layouts of A x and of x. Most methods are collective."""

    entries: CSR
    row_layout: Layout
    column_layout: Layout

    @classmethod
    def of_local(cls, A: CSR, rows: Layout, columns: Layout) -> "RowBlock":
        """The block diagonal matrix of each rank's A."""
        return cls(renumbered(A, A.indices + np.int32(columns.first), columns.total), rows, columns)

    @classmethod
    def assembled(cls, terms: CSR, rows: Window, columns: Layout) -> "RowBlock":
        """The sum of each rank's `terms`, which have the rows of its window and global columns."""
        layout, indices, view = rows.layout, rows.global_indices(), terms.scipy_view()
        parts = layout.by_owner(indices)
        parts.pop(layout.team.rank, None)
        sent = {rank: (indices[part], view[part].tocoo()) for rank, part in parts.items()}
        block = cls(some_rows(terms, rows.own), layout, columns)
        received = layout.team.exchange(sent).values()
        if not received:
            return block
        triples = [(piece.data, at[piece.row] - layout.first, piece.col) for at, piece in received]
        data, *positions = map(np.concatenate, zip(*triples, strict=True))
        more = sparse.csr_array((data, tuple(positions)), block.entries.shape)
        return block.holding(block.entries.scipy_view() + more)

    def holding(self, entries: Any) -> "RowBlock":
        """A SciPy matrix of the same shape, in the same layouts."""
        return replace(self, entries=from_scipy(entries))

    @cached_property
    def outside(self) -> Array:
        """The positions of the entries in other ranks' columns."""
        return self.column_layout.outside(self.entries.indices)

    @cached_property
    def window(self) -> Window:
        """The columns that these rows touch."""
        return Window(self.column_layout, np.unique(self.entries.indices[self.outside]))

    @cached_property
    def compact(self) -> CSR:
        """The entries, with their columns numbered as in the window."""
        return in_window(self.entries, self.window)

    @cached_property
    def halo(self) -> Halo:
        return Halo(self.column_layout, self.window.ghosts)

    def diagonal_block(self) -> CSR:
        return in_window(self.entries, Window(self.column_layout, np.empty(0, np.int32)))

    def off_diagonal_block(self) -> CSR:
        """The entries in other ranks' columns, still numbered globally."""
        A, outside = self.entries, self.outside
        indptr = starts_among(outside, A.indptr)
        return CSR.wrap(indptr, A.indices[outside], A.data[outside], A.shape)

    def plus_diagonal(self, values: Array) -> "RowBlock":
        rows = np.flatnonzero(values)
        entries = values[rows], (rows, rows + self.column_layout.first)
        return self.holding(
            self.entries.scipy_view() + sparse.csr_array(entries, self.entries.shape)
        )

    def values_in_window(self, own: Array) -> Array:
        """A vector's entries for each column in the window."""
        return self.window.joined(own, np.concatenate(self.halo.fetch(own)))

    def rows_in_window(self, B: "RowBlock") -> tuple[CSR, Window]:
        """B's row for each column in the window, and the window of their own columns."""
        own = B.entries.scipy_view()
        ghosts, below = sparse.vstack(self.halo.fetch(own), format="csr"), self.window.own.start
        rows = stacked([ghosts[:below], own, ghosts[below:]])
        window = Window.around(B.column_layout, rows.indices)
        return in_window(rows, window), window

    def transposed(self, conjugate: bool = True) -> "RowBlock":
        """The adjoint, or without `conjugate` the transpose."""
        local, layout = (adjoint if conjugate else transpose)(self.compact), self.row_layout
        entries = renumbered(local, local.indices + np.int32(layout.first), layout.total)
        return RowBlock.assembled(entries, self.window, layout)

    def gathered(self) -> CSR:
        """The whole of a small matrix, on every rank."""
        return stacked(self.row_layout.team.allgather(self.entries.to_scipy()))
