"""The format mpi, and the products that preconditioners build across ranks."""

from typing import Any

import numpy as np

from krylith.core.arrays import Array, as_columns
from krylith.core.errors import InputError, OptionError, UnsupportedError
from krylith.core.option import Option
from krylith.core.options import Options
from krylith.mat.base import Mat
from krylith.mat.build import DEFAULT_FORMAT
from krylith.mat.csr import CSR
from krylith.mat.magnitudes import absolute_product
from krylith.mat.mpi.given import checked_split
from krylith.mat.mpi.halo import Layout
from krylith.mat.mpi.product import OverlappedProduct
from krylith.mat.mpi.rows import RowBlock
from krylith.mat.mpi.split import Border, Split
from krylith.mat.mpi.symmetry import is_hermitian
from krylith.mat.mpi.team import Team, team_of
from krylith.mat.mpi.transfer import Transfer
from krylith.mat.standin import StandIn


class _Product(OverlappedProduct):
    """A matrix of any shape whose vectors are spread over a team."""

    def join(self, local: Mat, border: Border) -> None:
        rows, columns, is_complex = (
            border.row_layout,
            border.window.layout,
            border.matrix.is_complex,
        )
        self.team: Team = rows.team
        self.set_layout((rows.size, columns.size), is_complex, self.team)
        self.connect(local, border.matrix, border.rows, Transfer(border.halo, is_complex))


class Operator(_Product):
    """The product with rows that a set-up has computed."""

    def __init__(self, rows: RowBlock, diagonal_block: CSR | None = None) -> None:
        outer = RowBlock(rows.off_diagonal_block(), rows.row_layout, rows.window)
        self.join(diagonal_block or rows.diagonal_block(), Border(outer))


class Distributed(_Product):
    """Consecutive rows on each MPI rank; -local_mat names the format of its diagonal block.

    `shape`, `nnz`, `diagonal()`, `to_scipy()` and every vector are this rank's share.

    Attributes
    ----------
    owned : range
        The global numbers of this rank's rows.
    global_shape : (int, int)
        The shape of the whole matrix.
    global_nnz : int
        The stored entries of all ranks.
    """

    name = "mpi"
    comm = Option(None, "The mpi4py communicator; by default COMM_WORLD.")

    @classmethod
    def of(cls, rows: RowBlock, hermitian: bool | None) -> "Distributed":
        """A square matrix that a set-up has computed, fit for an inner solver."""
        A = cls()
        A.configure(cls.name, Options({}), frozenset())
        A._take(Split.of(rows), None, hermitian)
        A.economize()
        return A

    def choose_format(self) -> None:
        """For many products, convert a diagonal block whose format has been left open."""
        if self.local.options is None:
            self.local = Options({}).create("mat", DEFAULT_FORMAT).adopt(self.local)
            self.children[:] = [self.local]
            self.economize()

    def adopt(self, source: Any) -> Mat:
        known = spread(source)
        team = known.team if known else team_of(self.comm)
        with team.together():
            split = known._split if known else source
            if not isinstance(split, Split):
                split = checked_split(source, team)
            self._take(split, self.options.nested("local_"), known.is_hermitian if known else None)
        if known and "nullspace" not in self.given:
            self.nullspace = source.nullspace
        return self

    def _take(self, split: Split, local_options: Options | None, hermitian: bool | None) -> None:
        self._split, layout, block = split, split.row_layout, split.block()
        self.owned = range(layout.first, layout.end)
        self.global_shape = layout.total, layout.total
        self.global_nnz = int(layout.team.sum(split.nnz))
        # Known from the start, so that asking on one rank alone does not wait for the others.
        self._hermitian = is_hermitian(split, block) if hermitian is None else hermitian
        local: Mat = block
        if local_options is not None:
            local = local_options.create("mat", DEFAULT_FORMAT)
            if local.name == self.name:
                raise OptionError(f"{local.title}: the local part needs a format for one process.")
            local = local.adopt(block)
        self.join(local, split.border)
        self.children.append(local)

    def economize(self) -> None:
        """Free the copy of the diagonal block, unless a preconditioner or the format reads it.

        Where the format can give the entries back, as a stencil does, the indices go too.
        """
        if self.local.name == DEFAULT_FORMAT:
            self.local.entries = None
            if expanded := getattr(self.local, "expanded", None):
                self._split.rebuild_from(expanded)
        self._split.economize()

    def row_block(self) -> RowBlock:
        return self._split.row_block()

    def diagonal_block(self) -> CSR:
        """The entries that couple this rank's unknowns to each other, numbered from 0."""
        return self._split.block()

    def diagonal(self) -> Array:
        diagonal = self.diagonal_block().diagonal()
        self.economize()
        return diagonal

    def absolute_product(self, x: Array | None = None, transposed: bool = False) -> Array:
        if x is None and not transposed:
            return self._split.row_sizes.copy()
        with self.team.together():
            x = np.ones(self.rows) if x is None else x
            border = self._split.border.row_block()
            border = border.with_values(abs(border.entries.data))
            remote = (border.transposed() if transposed else border).times(x)
            product = absolute_product(self.diagonal_block(), x, transposed) + remote
        self.economize()
        return product

    def row_sizes(self, anew: bool = False) -> Array:
        return self._split.row_sizes

    @property
    def layout(self) -> Layout:
        return self._split.row_layout

    @property
    def nnz(self) -> int:
        return self._split.nnz

    @property
    def is_hermitian(self) -> bool:
        return self._hermitian

    @property
    def has_entries(self) -> bool:
        return self.team.ranks == 1

    def to_csr(self) -> CSR:
        if not self.has_entries:
            raise UnsupportedError(
                f"All entries of the matrix are needed, and they are spread over {self.team.ranks} "
                "ranks. to_scipy() gives this rank's rows."
            )
        if self.entries is None:
            self.entries = self.diagonal_block()
        return self.entries

    def to_scipy(self) -> Any:
        """This rank's rows as a new SciPy CSR array, with global column numbers."""
        return self.row_block().view.copy()

    def multiply(self, x: Array, y: Array) -> None:
        with self.team.together():
            super().multiply(x, y)

    def multiply_transpose(self, x: Array, y: Array) -> None:
        with self.team.together():
            super().multiply_transpose(x, y)

    def __matmul__(self, x: Any) -> Array:
        if self.team.inside:
            return super().__matmul__(x)
        with self.team.together():
            return super().__matmul__(alike(self.team, as_columns(x, self.columns, "The vector")))

    def rmatvec(self, x: Any) -> Array:
        with self.team.together():
            return super().rmatvec(alike(self.team, as_columns(x, self.rows, "The vector")))

    def describe(self) -> list[str]:
        order, sizes, border = self.layout.total, np.diff(self.layout.starts), self._split.border
        return [
            f"{order:,} x {order:,}, {self.dtype}, {self.global_nnz:,} entries",
            f"{self.team.ranks:,} ranks of {sizes.min():,} to {sizes.max():,} rows",
            f"rank {self.team.rank} takes {border.halo.size:,} ghosts "
            f"from {len(border.halo.sources)} ranks",
            *([] if self.team.is_direct else ["each message goes through mpi4py, with the GIL"]),
        ]


def spread(A: Any) -> Distributed | None:
    """The distributed matrix that A is or stands in for, if any."""
    while isinstance(A, StandIn):
        A = A.original
    return A if isinstance(A, Distributed) and A.space is not None else None


def require_rows(A: Mat) -> Distributed:
    if (known := spread(A)) is None:
        raise UnsupportedError("The entries of the matrix are needed. Use krylith.distributed.")
    return known


def alike(team: Team, vectors: Array, name: str = "The vector") -> Array:
    """A rank's part of some vectors, complex if any rank's is. All must have equally many."""
    count = vectors.shape[1] if vectors.ndim == 2 else -1
    states = team.each(2 * count + np.iscomplexobj(vectors)).astype(int)
    if count != states[0] // 2:
        first = "a single vector" if states[0] < 0 else f"{states[0] // 2} columns"
        raise InputError(f"{name} has shape {vectors.shape} here, and {first} on rank 0.")
    return vectors.astype(complex, order="K", copy=False) if (states % 2).any() else vectors
