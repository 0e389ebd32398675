"""Rows or columns stored without gaps, as the band and skyline formats store them."""

from typing import Any, NamedTuple

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.structure import entry_rows

#: Scalars cleared at a time.
_PART = 2**22


class Strips(NamedTuple):
    """Line i holds values[starts[i]:starts[i + 1]], from its position first[i] on."""

    starts: Array
    first: Array
    values: Array


class Entries(NamedTuple):
    """Entries by their line and their position along it."""

    lines: Array
    positions: Array
    values: Array

    @classmethod
    def of(cls, A: Any) -> "Entries":
        """The entries of a CSR matrix, by rows."""
        return cls(entry_rows(A.indptr), A.indices, A.data)

    def where(self, chosen: Array) -> "Entries":
        return Entries(*(array[chosen] for array in self))

    def transposed(self) -> "Entries":
        return Entries(self.positions, self.lines, self.values)

    def first_positions(self, ends: Array) -> Array:
        """Where each line's entries begin, or `ends` for a line that has none before that."""
        first = ends.astype(INDEX)
        np.minimum.at(first, self.lines, self.positions)
        return first

    def bandwidths(self) -> tuple[int, int]:
        """The diagonals under and over the main one that hold entries."""
        offsets = self.lines - self.positions
        return int(offsets.max(initial=0)), -int(offsets.min(initial=0))

    def packed(self, first: Array, ends: Array) -> Strips:
        """The strips that span first[i] <= position < ends[i]."""
        starts = np.zeros(len(first) + 1, np.int64)
        np.cumsum(ends - first, out=starts[1:])
        values = cleared(starts[-1], self.values.dtype)
        values[(starts[:-1] - first)[self.lines] + self.positions] = self.values
        return Strips(starts, first.astype(INDEX, copy=False), values)


def cleared(size: int, dtype: Any) -> Array:
    """Zeros whose pages are touched a part at a time, so that Ctrl-C need not wait for all."""
    values = np.empty(size, dtype)
    for start in range(0, size, _PART):
        values[start : start + _PART] = 0
    return values
