"""How a sweep is cut into segments, and into strands that threads can share.

On a grid numbered plane by plane, a plane needs only its own rows and those a whole plane
earlier. One thread can thus take the next plane, a little behind the thread before it.
Such a run of rows is a strand; strands are found from the pattern, with no grid in mind.
"""

from typing import NamedTuple

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.threads import thread_count
from krylith.mat.csr import CSR
from krylith.pc.triangular.factors import Spans
from krylith.pc.triangular.shape import find_strands

#: Rows of a segment. Its part of the vector stays in the second-level cache.
WINDOW = 8192
#: With shorter strands, threads spend their time telling each other how far they are.
SHORTEST_STRAND = 1024
#: Less work than this, in entries, stays on one thread.
LEAST_SHARED_WORK = 200_000
_SEGMENTS_PER_LAG = 6


class Plan(NamedTuple):
    """Positions count rows in the order of the sweep."""

    backward: bool
    #: The greatest distance of an entry from the diagonal.
    reach: int
    #: Segment s has the positions from bounds[s] to bounds[s + 1].
    bounds: Array
    #: Strand k has the segments from strands[k] to strands[k + 1].
    strands: Array
    #: An entry either stays in its strand, and lies at most `near` from the diagonal, or
    #: lies at least `lag` from it.
    near: int = 0
    lag: int = 0

    @property
    def is_shared(self) -> bool:
        return self.strands.size > 2


def serial_plan(size: int, backward: bool, reach: int, window: int = WINDOW) -> Plan:
    bounds = np.array([*range(0, size, window), size], INDEX)
    return Plan(backward, reach, bounds, np.array([0, bounds.size - 1], INDEX))


def plan_sweep(A: CSR, triangle: Spans, backward: bool, reach: int) -> Plan:
    threshold = min(reach // 2, 2 * WINDOW)
    if thread_count() > 1 and threshold >= SHORTEST_STRAND and triangle.nnz >= LEAST_SHARED_WORK:
        cuts, near, lag = find_strands(A, triangle, backward, threshold)
        if cuts.size > 4 and A.rows <= 2 * lag * (cuts.size - 1):
            window = min(WINDOW, lag // _SEGMENTS_PER_LAG // 4 * 4)
            return Plan(backward, reach, *_segments(cuts, window), near, lag)
    return serial_plan(A.rows, backward, reach)


def _segments(cuts: Array, window: int) -> tuple[Array, Array]:
    counts = -(-np.diff(cuts) // window)
    strands = np.concatenate([[0], counts.cumsum()])
    begins = np.repeat(cuts[:-1] - strands[:-1] * window, counts) + np.arange(strands[-1]) * window
    return np.append(begins, cuts[-1]).astype(INDEX), strands.astype(INDEX)
