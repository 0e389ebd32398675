"""The matrix algebra in which a set-up is written once, for one process and for many."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from krylith.core.arrays import INDEX, Array, read_only
from krylith.core.reducer import Reducer
from krylith.mat.base import Mat
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint, transpose
from krylith.mat.kernels.product import galerkin, multiply
from krylith.mat.kernels.selection import select
from krylith.mat.nullspace import pinned
from krylith.mat.structure import with_values


@dataclass(frozen=True, eq=False)
class Share:
    """This process's rows of a matrix. Here they are all; `mpi.rows.RowBlock` holds a rank's.

    Vectors and sets of rows are the process's own part, numbered from 0. All processes must
    make the same calls in turn.
    """

    entries: CSR

    @property
    def reducer(self) -> Reducer:
        return self.entries.space.reducer

    @property
    def view(self) -> Any:
        """The entries as a read-only SciPy matrix, with the columns of all processes."""
        return self.entries.scipy_view()

    @property
    def own(self) -> slice:
        """The columns of `entries` that this process owns. The others are its ghosts."""
        return slice(0, self.entries.columns)

    def at_window(self, values: Array) -> Array:
        """The rows of an array for all columns of `entries`, from each process's own."""
        return values

    def pad(self, values: Array, filler: float) -> Array:
        """The same with one value for all ghosts, and so without a message."""
        if len(values) == self.entries.columns:
            return values
        padded = np.full(self.entries.columns, filler, values.dtype)
        padded[self.own] = values
        return padded

    @cached_property
    def padded(self) -> CSR:
        """A square matrix's `entries` with an empty row for each ghost, and so square again.

        The kernels of one process work on it as they are. It shares the entries.
        """
        A, own = self.entries, self.own
        if own.stop - own.start == A.columns:
            return A
        indptr = np.full(A.columns + 1, A.nnz, INDEX)
        indptr[: own.start], indptr[own.start : own.stop + 1] = 0, A.indptr
        return CSR.wrap(indptr, A.indices, A.data, (A.columns, A.columns))

    def in_square_window(self) -> CSR:
        """The same with the ghosts' rows, less their entries beyond the window."""
        return self.entries

    def some_ghosts(self, chosen: Array) -> tuple[Array, CSR, Array] | None:
        """The columns of the ghosts that their owners chose, those rows, and their full lengths."""
        return None

    def with_numbers(self, entries: CSR, numbers: Array, owned: int) -> Self:
        """Any matrix whose columns have these ascending global numbers, `owned` of them ours."""
        return replace(self, entries=entries)

    def holding(self, entries: Any) -> Self:
        """A SciPy matrix of the same shape, spread in the same way."""
        return replace(self, entries=from_scipy(entries))

    def block_diagonal(self, local: CSR) -> Self:
        """The matrix that has each process's `local` on its diagonal."""
        return replace(self, entries=local)

    def with_columns(self, entries: CSR, owned: int) -> Self:
        """A matrix with the same rows and other columns, of which this process has `owned`."""
        return replace(self, entries=entries)

    def __matmul__(self, other: Self) -> Self:
        return replace(self, entries=multiply(self.entries, other.entries))

    def projected(self, Q: Self, P: Self, hermitian: bool = False) -> Self:
        """Qᴴ A P. With `hermitian`, the caller vouches that the result is."""
        return replace(self, entries=galerkin(Q._adjoint, self.entries, P.entries, hermitian))

    def transposed(self, conjugate: bool = True) -> Self:
        """The adjoint, or without `conjugate` the transpose."""
        return replace(self, entries=self._adjoint if conjugate else transpose(self.entries))

    @cached_property
    def _adjoint(self) -> CSR:
        return adjoint(self.entries)

    def hermitian_part(self) -> Self:
        return self.holding(self.view / 2 + self.transposed().view / 2)

    def block(self, rows: Array, columns: Array) -> Self:
        block: Any = select(self.entries, rows, columns)
        # A diagonal block of a matrix that has proved Hermitian need not be measured again.
        known = vars(self.entries).get("_symmetry")
        if rows is columns and known and known.is_hermitian and known.pattern == 1:
            block._symmetry = known
        return replace(self, entries=block)

    def diagonal_block(self) -> CSR:
        """The entries that couple this process's unknowns to each other."""
        return self.entries

    def diagonal(self) -> Array:
        """It is read-only."""
        return self._diagonal

    @cached_property
    def _diagonal(self) -> Array:
        return read_only(self.padded.diagonal()[self.own])

    def at_columns(self, vector: Array) -> Array:
        """The vector's value in the column of each entry."""
        return self.at_window(vector)[self.entries.indices]

    def times(self, vector: Array) -> Array:
        """The product with a vector, for a set-up that needs only a few."""
        return self.entries @ self.at_window(vector)

    def scaled(self, rows: Array | None = None, columns: Array | None = None) -> Self:
        """diag(rows) A diag(columns)."""
        data = self.entries.data
        if rows is not None:
            data = data * np.repeat(rows, np.diff(self.entries.indptr))
        if columns is not None:
            data = data * self.at_columns(columns)
        return self.with_values(data)

    def with_values(self, data: Array) -> Self:
        return replace(self, entries=with_values(self.entries, data))

    def plus_diagonal(self, values: Array) -> Self:
        return self.holding(self.view + self.diagonal_matrix(values).view)

    def diagonal_matrix(self, values: Array) -> Self:
        """diag(values), with our rows and our scalar type. It sends no message."""
        rows, indptr = np.flatnonzero(values), np.append(0, values != 0).cumsum(dtype=INDEX)
        entries = rows.astype(INDEX), values[rows].astype(self.entries.dtype)
        return replace(self, entries=CSR.wrap(indptr, *entries, (len(values),) * 2))

    def pinned(self, null_basis: Array | None) -> Self:
        """The matrix made regular, as by `nullspace.pinned`."""
        return replace(self, entries=pinned(self.entries, null_basis))

    def gathered(self) -> CSR:
        """The whole of a small matrix, on every process."""
        return self.entries

    def total(self, part: Any) -> Any:
        """The sum over the processes of a small matrix, dense or sparse."""
        return part

    def operator(self) -> Mat:
        """A Mat for products."""
        return self.entries

    def system(self, hermitian: bool | None = None) -> Mat:
        """A square Mat for an inner solver. `hermitian` says what the caller knows."""
        return self.entries


def global_numbers(reducer: Reducer, count: int) -> Array:
    """Those of this process's `count` things, where the processes number theirs in turn."""
    first = int(reducer.each(count)[: reducer.rank].sum())
    return np.arange(first, first + count, dtype=np.int64)


def share_of(A: Mat) -> Share:
    return Share(A.to_csr()) if A.space.reducer.ranks == 1 else _spread(A).row_block()


def own_block(A: Mat) -> CSR:
    """The diagonal block of `share_of(A)`, without a copy of the rest."""
    return A.to_csr() if A.space.reducer.ranks == 1 else _spread(A).diagonal_block()


def offers_entries(A: Mat) -> bool:
    """Whether `share_of` will succeed."""
    if A.space.reducer.ranks == 1:
        return A.has_entries
    from krylith.mat.mpi.matrix import spread

    return spread(A) is not None


def _spread(A: Mat) -> Any:
    # One process never loads what needs MPI.
    from krylith.mat.mpi.matrix import require_rows

    return require_rows(A)
