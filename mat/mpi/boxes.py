"""Grids cut into one box for each rank, and the numbering in which a box's rows are consecutive."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.mpi.columns import positions_of

Shape = tuple[int, ...]


def even_cuts(length: int, parts: int, unit: int = 1) -> Array:
    """The bounds of nearly equal parts, each of whole units. The last takes what is over."""
    units, longer = divmod(length // unit, parts)
    counts = np.arange(parts, dtype=np.int64)
    return np.append(unit * (units * counts + np.minimum(counts, longer)), length)


def _factorizations(number: int, factors: int) -> Iterator[Shape]:
    """The largest first factor first."""
    if factors == 1:
        yield (number,)
        return
    for first in range(number, 0, -1):
        if number % first == 0:
            yield from ((first, *rest) for rest in _factorizations(number // first, factors - 1))


class Boxes:
    """A problem numbers the points of its `grids`, one grid after the other and each in C order.

    All are cut at the same coordinates, so that a rank gets every field of its cells. Within a
    box the order is the problem's. Numbers from `order` on are left out.
    """

    def __init__(self, grids: Sequence[Shape], cuts: Sequence[Array], order: int) -> None:
        self.grids, self.order = grids, order
        self.counts = tuple(len(each) - 1 for each in cuts)
        self._firsts = [0, *accumulate(map(math.prod, grids))]
        self._cuts = [list(map(np.minimum, cuts, grid)) for grid in grids]
        sizes = [np.ravel(math.prod(np.ix_(*map(np.diff, each)))) for each in self._cuts]
        # The new number of the first point of each grid, in each box.
        self._starts = np.append(0, np.cumsum(np.column_stack(sizes)))[:-1].reshape(-1, len(grids))

    @classmethod
    def compact(cls, grids: Sequence[Shape], order: int, ranks: int) -> "Boxes":
        """Those with the least surface. A prime number of ranks gives slabs."""
        sides = np.max(grids, axis=0).tolist()

        def surface(counts: Shape) -> int:
            pairs = zip(counts, sides, strict=True)
            return sum((count - 1) * math.prod(sides) // side for count, side in pairs)

        counts = min(_factorizations(ranks, len(sides)), key=surface)
        return cls(grids, list(map(even_cuts, sides, counts)), order)

    @classmethod
    def consecutive(cls, order: int, ranks: int, unit: int) -> "Boxes":
        return cls([(order,)], [even_cuts(order, ranks, unit)], order)

    def rows(self, rank: int) -> Array:
        """The problem's numbers of a rank's rows. They ascend."""
        place, parts = np.unravel_index(rank, self.counts), []
        for grid, cuts, first in zip(self.grids, self._cuts, self._firsts, strict=False):
            spans = [np.arange(*each[k : k + 2]) for each, k in zip(cuts, place, strict=True)]
            parts.append(first + np.ravel_multi_index(np.ix_(*spans), grid).ravel())
        rows = np.concatenate(parts)
        return rows[: np.searchsorted(rows, self.order)]

    def renumbered(self, numbers: Array) -> Array:
        """The new numbers of points that the problem numbers so."""
        new = np.empty(len(numbers), np.int64)
        for field, (grid, cuts) in enumerate(zip(self.grids, self._cuts, strict=True)):
            first, end = self._firsts[field : field + 2]
            here = (first <= numbers) & (numbers < end)
            rank = inside = np.zeros(np.count_nonzero(here), np.int64)
            for at, bounds in zip(np.unravel_index(numbers[here] - first, grid), cuts, strict=True):
                k = np.searchsorted(bounds, at, side="right") - 1
                rank = rank * (len(bounds) - 1) + k
                inside = inside * (bounds[k + 1] - bounds[k]) + at - bounds[k]
            new[here] = self._starts[rank, field] + inside
        return new

    def renumber_columns(self, A: Any, rank: int) -> None:
        """In place, for a SciPy CSR array of the rank's rows."""
        if len(self.grids) == 1 and math.prod(self.counts[1:]) == 1:
            return
        positions = positions_of(A.indices, 0, 0, self.rows(rank))
        outside = np.flatnonzero(positions < 0)
        foreign = self.renumbered(A.indices[outside].astype(np.int64))
        A.indices[:] = positions
        A.indices += int(self._starts[rank, 0])
        A.indices[outside] = foreign
        A.has_sorted_indices = False
        A.sort_indices()
