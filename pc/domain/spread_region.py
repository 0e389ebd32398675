"""A rank's rows, and those of other ranks that its overlap takes in."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.errors import InputError
from krylith.core.options import Options
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.mpi.halo import GLOBAL, Halo, Layout, Window
from krylith.mat.mpi.matrix import require_rows
from krylith.mat.mpi.rows import RowBlock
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
        self._window = _reached(rows, overlap) if rows else Window(self._layout)
        # Planned now, while all ranks are sure to take part.
        self.own, self._halo = self._window.own, self._window.halo
        self.entries = self._in_window(rows) if rows else matrix.diagonal_block()

    def cut(self, A: Mat) -> CSR:
        matrix = require_rows(A)
        return self._in_window(matrix.row_block()) if self.overlap else matrix.diagonal_block()

    def _in_window(self, rows: RowBlock) -> CSR:
        return rows.widened(self._window, self._window)[0]

    def part(self, vectors: Array | None) -> Array | None:
        return None if vectors is None else self._window.values(vectors)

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


def _reached(A: RowBlock, layers: int) -> Window:
    """This rank's rows, and those of others within `layers` edges."""
    window, front = A.window, A.window.ghosts
    for _ in range(layers - 1):
        if A.reducer.all(not front.size):
            break
        beyond = A.row_layout.outside(A.ghost_rows(Halo(A.row_layout, front)).indices)
        front = np.setdiff1d(beyond, window.ghosts)
        window = Window(A.row_layout, np.union1d(window.ghosts, front))
    return window


def _selection(window: Window, dtype: np.dtype[Any]) -> RowBlock:
    """The matrix that picks each rank's window from a vector."""
    size, counting = window.size, np.arange(window.size + 1, dtype=INDEX)
    identity = CSR.wrap(counting, counting[:-1], np.ones(size, dtype), (size, size))
    return RowBlock(identity, Layout(window.layout.team, size), window)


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
        outside = np.flatnonzero((rows < layout.first) | (rows >= layout.end))
        if 0 < outside.size < rows.size:
            raise InputError(
                f"Block {k} has row {rows[outside[0]]} beside some of this rank's rows, "
                f"{layout.first} to {layout.end - 1}. A block must lie within one rank."
            )
        if outside.size < rows.size:
            own.append(rows.astype(GLOBAL) - layout.first)
    return own
