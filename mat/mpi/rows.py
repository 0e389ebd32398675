"""A rank's rows of a matrix with global column numbers: the form in which set-ups compute."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array
from krylith.core.errors import TooLargeError
from krylith.mat.algebra import Share
from krylith.mat.base import Mat
from krylith.mat.canonical import MAX_INDEX
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint, transpose
from krylith.mat.kernels.product import galerkin, multiply
from krylith.mat.kernels.selection import select
from krylith.mat.mpi.halo import Halo, Layout, Window
from krylith.mat.mpi.team import Team
from krylith.mat.nullspace import pin_rows

#: A null vector x has |A x| below this share of |A| |x|.
_NULL = 1e-5


def renumbered(A: CSR, indices: Array, columns: int) -> CSR:
    """A with other column numbers in the same order. Entries numbered -1 are dropped."""
    indptr, data = A.indptr, A.data
    if (dropped := np.flatnonzero(indices < 0)).size:
        indptr = indptr - starts_among(dropped, indptr)
        indices, data = np.delete(indices, dropped), np.delete(data, dropped)
    return CSR.wrap(indptr, indices.astype(INDEX, copy=False), data, (A.rows, columns))


def in_window(A: CSR, window: Window) -> CSR:
    """The columns of A that the window holds, in its numbering."""
    return renumbered(A, window.positions(A.indices), window.size)


def out_of_window(A: CSR, window: Window) -> CSR:
    return renumbered(A, window.global_indices()[A.indices], window.layout.total)


def starts_among(positions: Array, indptr: Array) -> Array:
    """The `indptr` of a matrix's entries at these ascending positions."""
    rows = np.searchsorted(indptr, positions.astype(INDEX), side="right")
    return np.cumsum(np.bincount(rows, minlength=len(indptr)), dtype=INDEX)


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
    indptr = np.concatenate([[0], *starts], dtype=INDEX)
    indices = np.concatenate([piece.indices for piece in pieces], dtype=INDEX)
    data = np.concatenate([piece.data for piece in pieces])
    return CSR.wrap(indptr, indices, data, (len(indptr) - 1, pieces[0].shape[1]))


@dataclass(frozen=True, eq=False)
class RowBlock(Share):
    """This rank's `entries`, with the layouts of A x and of x. Most methods are collective."""

    row_layout: Layout
    column_layout: Layout

    @classmethod
    def of_local(cls, A: CSR, rows: Layout, columns: Layout) -> "RowBlock":
        """The block diagonal matrix of each rank's A."""
        return cls(renumbered(A, A.indices + INDEX(columns.first), columns.total), rows, columns)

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

    @property
    def reducer(self) -> Team:
        return self.row_layout.team

    def block_diagonal(self, local: CSR) -> "RowBlock":
        return RowBlock.of_local(local, *(Layout(self.reducer, size) for size in local.shape))

    def diagonal_matrix(self, values: Array) -> "RowBlock":
        local = super().diagonal_matrix(values).entries
        return RowBlock.of_local(local, self.row_layout, self.row_layout)

    def with_columns(self, entries: CSR, owned: int) -> "RowBlock":
        return RowBlock(entries, self.row_layout, Layout(self.reducer, owned))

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
        return in_window(self.entries, Window(self.column_layout, np.empty(0, INDEX)))

    def off_diagonal_block(self) -> CSR:
        """The entries in other ranks' columns, still numbered globally."""
        A, outside = self.entries, self.outside
        indptr = starts_among(outside, A.indptr)
        return CSR.wrap(indptr, A.indices[outside], A.data[outside], A.shape)

    def block(self, rows: Array, columns: Array) -> "RowBlock":
        layout = Layout(self.reducer, columns.size)
        numbers = np.full(self.column_layout.size, -1, INDEX)
        numbers[columns] = np.arange(layout.first, layout.end)
        numbers = self.values_in_window(numbers)
        kept = np.argsort(numbers, kind="stable")[np.count_nonzero(numbers < 0) :]
        block = select(self.compact, rows, kept)
        entries = CSR.wrap(
            block.indptr, numbers[kept][block.indices], block.data, (rows.size, layout.total)
        )
        return RowBlock(entries, Layout(self.reducer, rows.size), layout)

    def at_columns(self, vector: Array) -> Array:
        return self.values_in_window(vector)[self.compact.indices]

    def times(self, vector: Array) -> Array:
        return self.compact.scipy_view() @ self.values_in_window(vector)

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

    def __matmul__(self, other: "RowBlock") -> "RowBlock":
        rows, window = self.rows_in_window(other)
        entries = out_of_window(multiply(self.compact, rows), window)
        return RowBlock(entries, self.row_layout, other.column_layout)

    def projected(self, Q: "RowBlock", P: "RowBlock", hermitian: bool = False) -> "RowBlock":
        # Each rank forms the terms of its rows of A, and sends on those that are not its.
        rows, window = self.rows_in_window(P)
        terms = galerkin(adjoint(Q.compact), self.compact, rows)
        return RowBlock.assembled(out_of_window(terms, window), Q.window, P.column_layout)

    def transposed(self, conjugate: bool = True) -> "RowBlock":
        local, layout = (adjoint if conjugate else transpose)(self.compact), self.row_layout
        entries = renumbered(local, local.indices + INDEX(layout.first), layout.total)
        return RowBlock.assembled(entries, self.window, layout)

    def gathered(self) -> CSR:
        return stacked(self.row_layout.team.allgather(self.entries.to_scipy()))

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
        offers = self.reducer.allgather((own + self.row_layout.first, null_basis[own]))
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
