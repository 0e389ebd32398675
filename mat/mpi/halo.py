"""Which rank owns which entries of a vector, and how a rank gets those that it lacks."""

from itertools import pairwise
from typing import Any

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.mpi.team import Team


class Layout:
    """Consecutive ranges, one for each rank in turn; this rank's has `size` entries."""

    def __init__(self, team: Team, size: int) -> None:
        self.team, self.size = team, size
        self.starts = np.cumsum([0, *team.each(size)]).astype(np.int64)
        self.first, self.end = map(int, self.starts[team.rank : team.rank + 2])
        self.total = int(self.starts[-1])

    def outside(self, indices: Array) -> Array:
        """The positions of those indices that other ranks own."""
        return np.flatnonzero((indices < self.first) | (indices >= self.end))

    def by_owner(self, indices: Array) -> dict[int, slice]:
        """For each rank that owns some of these ascending indices, where they stand."""
        bounds = np.searchsorted(indices, self.starts)
        return {
            int(rank): slice(*bounds[rank : rank + 2]) for rank in np.flatnonzero(np.diff(bounds))
        }


class Window:
    """A rank's range and some ghosts from beyond it, numbered from 0 in their global order."""

    def __init__(self, layout: Layout, ghosts: Array) -> None:
        self.layout, self.ghosts = layout, ghosts
        below = int(np.searchsorted(ghosts, layout.first))
        self.own, self.size = slice(below, below + layout.size), layout.size + ghosts.size

    @classmethod
    def around(cls, layout: Layout, indices: Array) -> "Window":
        return cls(layout, np.unique(indices[layout.outside(indices)]))

    def joined(self, own: Array, ghosts: Array) -> Array:
        return np.concatenate([ghosts[: self.own.start], own, ghosts[self.own.start :]])

    def global_indices(self) -> Array:
        return self.joined(np.arange(self.layout.first, self.layout.end, dtype=INDEX), self.ghosts)

    def positions(self, indices: Array) -> Array:
        """Where these global indices stand in the window; -1 for those that it lacks."""
        positions = indices + INDEX(self.own.start - self.layout.first)
        outside = self.layout.outside(indices)
        at = np.searchsorted(self.ghosts, indices[outside])
        present = np.append(self.ghosts, -1)[at] == indices[outside]
        positions[outside] = np.where(present, at + self.layout.size * (at >= self.own.start), -1)
        return positions


class Halo:
    """Who sends what to whom, so that each rank gets its `ghosts`: ascending global indices."""

    def __init__(self, layout: Layout, ghosts: Array) -> None:
        self.team, self.size = layout.team, ghosts.size
        self.sources = layout.by_owner(ghosts)
        asked = self.team.exchange({rank: ghosts[part] for rank, part in self.sources.items()})
        #: The local rows that each other rank needs.
        self.wanted = {rank: rows.astype(np.intp) - layout.first for rank, rows in asked.items()}

    def fetch(self, own: Any) -> list[Any]:
        """The ghosts' rows of an array or a SciPy matrix, as one piece from each owner."""
        pieces = self.team.exchange({rank: own[rows] for rank, rows in self.wanted.items()})
        return [own[:0], *pieces.values()]


class Transfer:
    """The buffers in which a halo's values travel, for a vector or for a block of some `width`."""

    def __init__(self, halo: Halo, dtype: np.dtype[Any], width: int | None = None) -> None:
        self._halo, self._team, row = halo, halo.team, () if width is None else (width,)
        self._rows = np.concatenate([np.empty(0, np.intp), *halo.wanted.values()])
        self.ghosts = np.empty((halo.size, *row), dtype)
        self._packed = np.empty((self._rows.size, *row), dtype)
        self._wider: Transfer | None = None
        bounds = pairwise(np.cumsum([0, *map(len, halo.wanted.values())]))
        self._sends = [
            (rank, self._packed[slice(*part)])
            for rank, part in zip(halo.wanted, bounds, strict=True)
        ]
        self._receives = [(rank, self.ghosts[part]) for rank, part in halo.sources.items()]

    def for_blocks(self, width: int) -> "Transfer":
        if self._wider is None or self._wider.ghosts.shape[1] != width:
            self._wider = Transfer(self._halo, self.ghosts.dtype, width)
        return self._wider

    def start(self, x: Array) -> None:
        x.take(self._rows, axis=0, out=self._packed, mode="clip")
        self._team.post(self._receives, self._sends)

    def finish(self) -> None:
        self._team.wait()
