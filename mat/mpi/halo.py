"""Which rank owns which entries of a vector, and how a rank gets those that it lacks."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.errors import TooLargeError
from krylith.mat.canonical import MAX_INDEX
from krylith.mat.mpi.columns import distinct_outside, mapped, positions_of
from krylith.mat.mpi.team import Team

#: The type of a row's number among those of all ranks. Within a rank it is INDEX.
GLOBAL = np.int64


class Layout:
    """Consecutive ranges, one for each rank in turn; this rank's has `size` entries."""

    def __init__(self, team: Team, size: int) -> None:
        self.team, self.size = team, size
        self.starts = np.cumsum([0, *team.each(size)]).astype(GLOBAL)
        self.first, self.end = map(int, self.starts[team.rank : team.rank + 2])
        self.total = int(self.starts[-1])

    def outside(self, numbers: Array) -> Array:
        """Those of these global numbers that other ranks own, ascending and once each."""
        return distinct_outside(numbers, self.first, self.end)

    def by_owner(self, numbers: Array) -> dict[int, slice]:
        """For each rank that owns some of these ascending numbers, where they stand."""
        bounds = np.searchsorted(numbers, self.starts)
        return {
            int(rank): slice(*bounds[rank : rank + 2]) for rank in np.flatnonzero(np.diff(bounds))
        }


class Window:
    """A rank's range and some ghosts from beyond it, numbered from 0 in their global order."""

    def __init__(self, layout: Layout, ghosts: Any = ()) -> None:
        self.layout, self.ghosts = layout, np.ascontiguousarray(ghosts, GLOBAL)
        below = int(np.searchsorted(self.ghosts, layout.first))
        self.own, self.size = slice(below, below + layout.size), layout.size + self.ghosts.size
        if self.size > MAX_INDEX:
            raise TooLargeError(f"One rank would need over {MAX_INDEX:,} columns. Use more ranks.")

    @classmethod
    def around(cls, layout: Layout, *numbers: Array) -> "Window":
        """The smallest that holds these global numbers."""
        ghosts = [layout.outside(each) for each in numbers]
        return cls(layout, ghosts[0] if len(ghosts) == 1 else layout.outside(np.hstack(ghosts)))

    @cached_property
    def halo(self) -> "Halo":
        """The first use is collective."""
        return Halo(self.layout, self.ghosts)

    def joined(self, own: Array, ghosts: Array) -> Array:
        return np.concatenate([ghosts[: self.own.start], own, ghosts[self.own.start :]])

    def values(self, own: Array) -> Array:
        """The rows of an array for the whole window, from each rank's own."""
        return self.joined(own, np.concatenate(self.halo.fetch(own)))

    def positions(self, numbers: Array) -> Array:
        """Where these global numbers stand in the window; -1 for those that it lacks."""
        return positions_of(numbers, self.layout.first, self.layout.end, self.ghosts)

    def numbers(self, positions: Array) -> Array:
        """The reverse. They have 32 bits where all of the layout's fit."""
        ghosts = self.ghosts.astype(INDEX) if self.layout.total <= MAX_INDEX else self.ghosts
        return mapped(positions, self.own, self.layout.first, ghosts)

    def taken_from(self, other: "Window", positions: Array) -> Array:
        """Positions in another window on the same layout, as positions in this one."""
        if np.array_equal(self.ghosts, other.ghosts):
            return positions
        return mapped(positions, other.own, self.own.start, self.positions(other.ghosts))

    def ghosts_at(self, positions: Array) -> Array:
        """The ghosts that occur among these positions."""
        used = distinct_outside(positions, self.own.start, self.own.stop)
        return self.ghosts[used - self.layout.size * (used >= self.own.stop)]


class Halo:
    """Who sends what to whom, so that each rank gets its `ghosts`: ascending global numbers."""

    def __init__(self, layout: Layout, ghosts: Array) -> None:
        self.team, self.size = layout.team, ghosts.size
        self.sources = layout.by_owner(ghosts)
        asked = self.team.exchange(
            {
                rank: (ghosts[part] - layout.starts[rank]).astype(INDEX)
                for rank, part in self.sources.items()
            }
        )
        self.lent = np.concatenate([np.empty(0, INDEX), *asked.values()])
        bounds = pairwise(np.cumsum([0, *map(len, asked.values())]))
        #: The local rows that each other rank needs; `lent` holds them all, in turn.
        self.wanted = {
            rank: self.lent[slice(*part)] for rank, part in zip(asked, bounds, strict=True)
        }

    def collect(self, piece: Callable[[Array], Any]) -> list[Any]:
        """What each owner of ghosts makes of the local rows that this rank wants from it."""
        pieces = {rank: piece(rows) for rank, rows in self.wanted.items()}
        return [piece(self.lent[:0]), *self.team.exchange(pieces, self.sources).values()]

    def fetch(self, own: Any) -> list[Any]:
        """The ghosts' rows of an array or a SciPy matrix, as one piece from each owner."""
        return self.collect(own.__getitem__)
