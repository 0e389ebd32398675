"""A grid across ranks, whose coarse levels move to ever fewer, and at last to the first.

Tuminaro and Tong, Proc. Supercomputing (2000).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.algebra import Share, global_numbers
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint, transpose
from krylith.mat.mpi.compressed import GlobalRows, some_rows
from krylith.mat.mpi.halo import Halo, Layout, Window
from krylith.mat.mpi.matrix import Operator
from krylith.mat.mpi.rows import RowBlock
from krylith.mat.structure import conjugated
from krylith.pc.base import Inverse
from krylith.pc.multigrid.cycle import Correction, Seam
from krylith.pc.multigrid.grid import Cost, Grid, Transfers
from krylith.pc.multigrid.seam import Crossing, Widening
from krylith.pc.multigrid.transfer import Spreading, Summing

#: A rank needs so many entries of a level to be worth its messages, and so many nodes to form
#: good aggregates.
_POOLED_ENTRIES, _POOLED_NODES = 25_000, 100
#: A level moves once it lies on this many times the ranks that it can keep busy.
_SPARE_RANKS = 2
#: Thin parts are joined so many at a time, but to no more than so many entries.
_THICKENING, _THICKENED_ENTRIES = 4, 100_000
#: The messages of a visit to a level take as long as so many entries, and more for each neighbour.
_LATENCY, _NEIGHBOUR = 6_000, 3_000


class Windows(NamedTuple):
    """What the rows of a rank's P stand for, its columns, and the rows of its R."""

    fine: Window
    prolonged: Window
    restricted: Window

    def around(self, inverse: Inverse, coarse: Grid) -> Inverse:
        """An inverse on the coarse grid, wherever its rows lie, between these windows."""
        rest = coarse.layout.size, coarse.A.is_complex
        up = down = _route(self.prolonged, coarse.layout)
        if self.restricted is not self.prolonged:
            down = _route(self.restricted, coarse.layout)
        return Correction(Widening(*up, *rest, False), inverse, Widening(*down, *rest, True))


def _route(window: Window, layout: Layout) -> tuple[Halo, int, Array]:
    numbers = window.joined(np.arange(window.layout.first, window.layout.end), window.ghosts)
    below, end = np.searchsorted(numbers, [layout.first, layout.end])
    halo = Halo(layout, np.concatenate([numbers[:below], numbers[end:]]))
    return halo, int(below), (numbers[below:end] - layout.first).astype(INDEX)


def ranks_for(entries: float, nodes: float, crossing: float, holders: int) -> int:
    """How many ranks should hold a coarse level, of whose entries so many cross between ranks."""
    wanted = min(entries / _POOLED_ENTRIES, nodes / _POOLED_NODES)
    if crossing > entries / 2:
        # Aggregates stay within a rank, and these ranks' parts are too thin for them.
        wanted = min(wanted, max(holders / _THICKENING, entries / _THICKENED_ENTRIES))
    return max(1, int(wanted) if _SPARE_RANKS * int(wanted) <= holders else holders)


class SpreadGrid(Grid):
    """A rank's part of a grid. Its methods are collective."""

    matrix: RowBlock

    def __init__(self, matrix: RowBlock, hermitian: bool, *rest: Any, **named: Any) -> None:
        if not hermitian:
            # The window must also hold the rows that have entries in our columns.
            mirror = replace(matrix, entries=matrix.off_diagonal_block()).transposed(False)
            window = Window.around(matrix.row_layout, matrix.window.ghosts, mirror.window.ghosts)
            matrix, self._mirror = matrix.within(window), mirror.within(window).entries
        super().__init__(matrix, hermitian, *rest, **named)
        self.layout = matrix.row_layout

    @cached_property
    def operator(self) -> Mat:
        return self.given or Operator(self.matrix, self.A)

    @cached_property
    def _crossing(self) -> CSR:
        return self.matrix.off_diagonal_block()

    @property
    def remote(self) -> Array:
        return self._crossing.row_sizes()

    @property
    def cost(self) -> Cost:
        own = self.matrix.entries.nnz, len(self.layout.by_owner(self.matrix.window.ghosts))
        entries, neighbours = (int(self.reducer.each(each).max()) for each in own)
        return Cost(entries, _LATENCY + _NEIGHBOUR * neighbours)

    @property
    def place(self) -> str:
        holders = np.count_nonzero(np.diff(self.layout.starts))
        return f"on {holders} rank{'s' * int(holders > 1)}"

    @cached_property
    def adjoint(self) -> Share:
        return self.matrix.transposed()

    def seam(self, crossed: bool) -> Seam:
        if not crossed:
            return Seam(self.matrix.window)
        inward = transpose(self._crossing)
        outward = conjugated(inward) if self.hermitian else transpose(self._mirror)
        return Crossing(self.matrix.window, outward, inward)

    def improved(self, P: Any, improve: Callable[[Share, CSR], CSR], dual: bool = False) -> Share:
        A: Any = self.adjoint if dual else self.matrix
        wide, columns = P.widened(A.window)
        return RowBlock(some_rows(improve(A, wide), A.own), P.row_layout, columns)

    def _transfers(self, P: Any, Q: Any) -> Transfers:
        fine = self.matrix.window
        wide, columns = P.widened(fine)
        dual, rows = (wide, columns) if Q is None else Q.widened(fine)
        windows = Windows(fine, columns, rows)
        basis = P.diagonal_block()
        return Transfers(wide, adjoint(dual), basis, mirrored=Q is None, windows=windows)

    def plain(self, T: Mat, product: CSR | None = None) -> Transfers:
        if not isinstance(T, Spreading):
            transfers = self._transfers(self.lifted(T), None)
            return transfers._replace(basis=T, orthogonal=True, plain=True)
        numbers = np.append(global_numbers(self.reducer, T.columns), -1)
        numbers = self.matrix.at_window(numbers[T.aggregates])
        columns = Window.around(Layout(self.matrix.reducer, T.columns), numbers[numbers >= 0])
        aggregates = np.full(len(numbers), -1, INDEX)
        aggregates[numbers >= 0] = columns.positions(numbers[numbers >= 0])
        P = Spreading(aggregates, columns.size, T.is_complex)
        windows = Windows(self.matrix.window, columns, columns)
        return Transfers(P, Summing(P), T, orthogonal=True, plain=True, windows=windows)

    def fits(self, transfers: Transfers | None) -> bool:
        same, new = False, self.matrix.window
        if transfers and transfers.windows:
            old = transfers.windows.fine
            same = old.own == new.own and old.layout.first == new.layout.first
            same = same and np.array_equal(old.ghosts, new.ghosts)
        return self.reducer.all(same)

    def _assembled(self, terms: CSR, transfers: Transfers) -> Share:
        return RowBlock.assembled(terms, transfers.windows.restricted, transfers.windows.prolonged)

    def pooled(self) -> Grid:
        nodes = self.layout.size if self.nodes is None else self.nodes.max(initial=-1) + 1
        nodes, crossing, holders = self.reducer.sum([nodes, self._crossing.nnz, nodes > 0])
        wanted = ranks_for(self.size[1], nodes, crossing, int(holders))
        if wanted == 1:
            return self.gathered()
        if wanted == holders:
            return self
        matrix, *arrays = self._moved(wanted)
        return SpreadGrid(matrix, self.hermitian, *arrays, depth=self.depth)

    def gathered(self) -> Grid:
        matrix, *arrays = self._moved(1)
        grid = Grid(Share(matrix.entries), self.hermitian, *arrays)
        return replace(grid, depth=self.depth, layout=matrix.row_layout)

    def origin(self) -> Windows:
        window = Window(self.layout)
        return Windows(window, window, window)

    def _moved(self, count: int) -> list[Any]:
        """The matrix and the arrays, after runs of ranks have each sent theirs to their first."""
        team, old = self.matrix.reducer, self.layout
        pools = np.minimum(old.starts[:-1] * count // max(old.total, 1), count - 1)
        members = np.flatnonzero(pools == pools[team.rank])
        own = self.diagonal, self.mass, self.vectors, self.nodes, self.null
        every = np.arange(old.size, dtype=INDEX)
        sent = {int(members[0]): (self.matrix.parcel(every), *own)}
        leads = team.rank == members[0]
        parts = list(team.exchange(sent, members[1:].tolist() if leads else []).values())
        if not leads:
            parts = [(self.matrix.parcel(every[:0]), *(a if a is None else a[:0] for a in own))]
        rows, diagonal, mass, vectors, nodes, null = zip(*parts, strict=True)
        if nodes[0] is not None:
            firsts = np.cumsum([0, *(each.max(initial=-1) + 1 for each in nodes)])
            nodes = tuple(each + INDEX(first) for each, first in zip(nodes, firsts, strict=False))
        arrays = diagonal, mass, vectors, nodes, null
        joined = [None if each[0] is None else np.concatenate(each) for each in arrays]
        layout = Layout(team, sum(map(len, mass)))
        return [RowBlock.of_global(GlobalRows.joined(rows), layout, layout), *joined]
