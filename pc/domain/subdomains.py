"""The choice of subdomains, before any overlap."""

from typing import Any

import numpy as np

from krylith.core.threads import thread_count
from krylith.mat.csr import CSR
from krylith.mat.ordering.graph import graph_of
from krylith.mat.ordering.partition import partition
from krylith.pc.composition.index_sets import IndexSets, checked_sets

_LEAST_ROWS_FOR_A_THREAD = 10_000
_ROWS_UNDER_A_COARSE_SPACE = 1000


def default_count(n: int, two_level: bool) -> int:
    """Without a coarse space each block costs iterations, so there is just one for a thread."""
    if two_level:
        return max(2, round(n / _ROWS_UNDER_A_COARSE_SPACE))
    return max(1, min(thread_count(), n // _LEAST_ROWS_FOR_A_THREAD))


def choose_subdomains(A: CSR, blocks: Any, method: str, *, may_overlap: bool) -> IndexSets:
    """Sorted sets that hold every row: the caller's, or at most `blocks` disjoint ones."""
    n = A.rows
    if not isinstance(blocks, int):
        return checked_sets(blocks, n, "block", may_overlap=may_overlap).sorted(n)
    count = min(blocks, n)
    if method == "graph" and 1 < count < n:
        return IndexSets.of_labels(partition(graph_of(A), count))
    sizes = [n // count + (k < n % count) for k in range(count)]
    return IndexSets.of_sizes(sizes, np.arange(n))
