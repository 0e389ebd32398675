"""A rank's rows, and those of other ranks that its overlap takes in."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array
from krylith.core.errors import InputError
from krylith.core.options import Options
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.mpi.halo import Halo, Layout, Window
from krylith.mat.mpi.matrix import require_rows
from krylith.mat.mpi.rows import RowBlock, in_window, stacked
from krylith.pc.base import Inverse
from krylith.pc.composition.circuit import Signal, circuit
from krylith.pc.composition.index_sets import IndexSets
from krylith.pc.domain.overlap import grow
from krylith.pc.domain.region import Region


class SpreadRegion(Region):
    """There is one block on each rank by default. Without overlap, no message is sent."""

    def __init__(self, A: Mat, overlap: int) -> None:
        matrix = require_rows(A)
        self._layout, self.overlap = matrix.layout, overlap
        rows = matrix.row_block() if overlap else None
        self._window = Window(self._layout, _reached(rows, overlap) if rows else np.empty(0, INDEX))
        self.own, self._halo = self._window.own, Halo(self._layout, self._window.ghosts)
        self.entries = self._in_window(rows) if rows else matrix.diagonal_block()

    def cut(self, A: Mat) -> CSR:
        matrix = require_rows(A)
        return self._in_window(matrix.row_block()) if self.overlap else matrix.diagonal_block()

    def _in_window(self, rows: RowBlock) -> CSR:
        ghosts, below = sparse.vstack(self._halo.fetch(rows.view), format="csr"), self.own.start
        return in_window(stacked([ghosts[:below], rows.view, ghosts[below:]]), self._window)

    def part(self, vectors: Array | None) -> Array | None:
        if vectors is None:
            return None
        return self._window.joined(vectors, np.concatenate(self._halo.fetch(vectors)))

    def own_blocks(self, blocks: Any, two_level: bool) -> Any:
        if blocks is None or isinstance(blocks, int):
            return _share(blocks or 1, self._layout)
        if isinstance(blocks, Iterable) and not isinstance(blocks, str):
            return _own_sets(blocks, self._layout)
        return blocks

    def grown(self, cores: IndexSets) -> IndexSets:
        if len(cores) == 1:
            return IndexSets.of_sizes([self.entries.rows], np.arange(self.entries.rows))
        sets = IndexSets(cores.starts, cores.rows + INDEX(self.own.start))
        return grow(sets, self.entries, self.overlap)

    def spread(self, A: Mat, local: Inverse, ignores_overlap: tuple[bool, bool]) -> Inverse:
        if not self.overlap:
            return local
        window, (ignores_input, ignores_output) = self._window, ignores_overlap
        own, picks = np.arange(window.size, dtype=INDEX)[window.own], _selection(window, A.dtype)

        def formula(r: Signal) -> Signal:
            r = r.placed(own, window.size) if ignores_input else r.through(picks.operator())
            z = r.through(local)
            return z[own] if ignores_output else z.through(picks.transposed().operator())

        return circuit(A, formula)

    def share_usage(self, options: Options, has_read: bool) -> None:
        entries, team = options.entries, self._layout.team
        if not team.all(has_read):
            used = team.allgather({name for name, entry in entries.items() if entry.used})
            for name in entries.keys() & set().union(*used):
                entries[name].used = True


def _reached(A: RowBlock, layers: int) -> Array:
    """The rows of other ranks within `layers` edges of this rank's, in ascending order."""
    ghosts = front = A.window.ghosts
    for _ in range(layers - 1):
        if A.reducer.all(not front.size):
            break
        rows = sparse.vstack(Halo(A.row_layout, front).fetch(A.view), format="csr")
        front = np.setdiff1d(Window.around(A.row_layout, rows.indices).ghosts, ghosts)
        ghosts = np.union1d(ghosts, front)
    return ghosts.astype(INDEX)


def _selection(window: Window, dtype: np.dtype[Any]) -> RowBlock:
    """The matrix that picks each rank's window from a vector."""
    layout, size = window.layout, window.size
    arrays = np.arange(size + 1, dtype=INDEX), window.global_indices(), np.ones(size, dtype)
    return RowBlock(CSR.wrap(*arrays, (size, layout.total)), Layout(layout.team, size), layout)


def _share(count: int, layout: Layout) -> int:
    """One block for each rank that has rows, and the rest in proportion to the rows."""
    spare = max(0, count - int(np.count_nonzero(np.diff(layout.starts))))
    first, end = (round(spare * row / (layout.total or 1)) for row in (layout.first, layout.end))
    return 1 + end - first


def _own_sets(sets: Iterable[Any], layout: Layout) -> list[Array]:
    own = []
    for k, given in enumerate(sets):
        given = range(layout.total)[given] if isinstance(given, slice) else given
        rows = np.asarray(sorted(given) if isinstance(given, set | frozenset) else given)
        if rows.size and (rows.ndim != 1 or rows.dtype.kind not in "iu"):
            raise InputError(f"Across ranks, block {k} must be a vector of global row numbers.")
        outside = layout.outside(rows)
        if 0 < outside.size < rows.size:
            raise InputError(
                f"Block {k} has row {rows[outside[0]]} beside some of this rank's rows, "
                f"{layout.first} to {layout.end - 1}. A block must lie within one rank."
            )
        if outside.size < rows.size:
            own.append(rows - layout.first)
    return own
