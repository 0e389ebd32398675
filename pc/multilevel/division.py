"""The division of a level into parts that threads can factor and solve side by side.

The order is cut at a few places. The lines after a cut that have an entry before it are its
front. The fronts move to the end, as the trunk, and no entry joins the parts that are left.
In a postorder of an elimination tree the narrow fronts are separators between subtrees; in a
banded order they are cross sections.
"""

import numpy as np

from krylith.core.arrays import Array
from krylith.core.threads import thread_count
from krylith.pc.multilevel.fronts import costs_at_cuts, earliest_neighbours, fronts_last
from krylith.pc.multilevel.panel import Side

#: The lines of a strip. No strip belongs to two parts.
_WIDTH = 8
#: A line costs as much as so many entries beside its own.
_OVERHEAD = 10
#: A part is worth a thread from this cost on.
_LEAST_PART = 100_000
#: A line costs so many times as much in the trunk, where the fill of two parts meets.
_TRUNK = 2.5
#: No division is made that would leave more than this share of the time.
_WORTHWHILE = 0.9


def divide(
    U: Side, L: Side, rows: Array, candidates: int, weak: float, is_banded: bool
) -> tuple[Array | None, list[int]]:
    """The lines in a new order, or None for no change, and the bounds of the parts in it.

    They come from these `rows`. Those from `candidates` on stay last, and a pivot under `weak`
    stays after the line before it.
    """
    A = U.matrix
    most = min(thread_count(), (A.nnz + _OVERHEAD * A.rows) // _LEAST_PART, candidates // _WIDTH)
    if most < 2:
        return None, [0]
    earliest = earliest_neighbours(U, L, 0 if is_banded else weak)[:candidates]
    cuts = _choose_cuts(*costs_at_cuts(U, earliest, _OVERHEAD), most)
    # The last part of a band is eliminated from its far end toward the cut, so that no fill
    # runs along the front, as in a twisted factorization. But the given order of an unsymmetric
    # matrix may follow its flow, against which the factors are much poorer.
    turns_last = is_banded and (L is U or not np.all(rows[1:] > rows[:-1]))
    return fronts_last(earliest, cuts, A.rows, turns_last) if cuts else (None, [0])


def _choose_cuts(before: Array, fronts: Array, most: int) -> list[int]:
    """The cuts for the number of parts, up to `most`, that promises the least time."""
    best, least = [], _WORTHWHILE * before[-1]
    for parts in {most, max(most // 2, 2), max(most // 4, 2), 2}:
        cuts, time = _cuts_for(before, fronts, parts)
        if time < least:
            best, least = cuts, time
    return best


def _cuts_for(before: Array, fronts: Array, parts: int) -> tuple[list[int], float]:
    """Each cut in turn, as if the parts after it were to be even; and the time for them all."""
    cuts, first, done, trunk, longest, rest = [], 0, 0.0, 0.0, 0.0, 0.0
    for later in range(parts - 1, 0, -1):
        # A narrow front is no reason for a part to be much smaller than its share.
        first = max(first, int(before.searchsorted(done + 0.6 * (before[-1] - done) / (later + 1))))
        if first >= before.size - 1:
            return [], np.inf
        ends, widths = before[first:-1], fronts[first:-1]
        own, others = ends - done, (before[-1] - ends - widths) / later
        at = int(np.argmin(np.maximum(own, others) + _TRUNK * widths))
        first, done, trunk = first + at + 1, ends[at] + widths[at], trunk + widths[at]
        longest, rest = max(longest, own[at]), others[at]
        cuts.append(first * _WIDTH)
    return cuts, max(longest, rest) + _TRUNK * trunk
