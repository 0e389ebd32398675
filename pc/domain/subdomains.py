"""The choice of subdomains, before any overlap."""

from typing import Any

import numpy as np

from krylith.mat.csr import CSR
from krylith.mat.ordering.graph import graph_of
from krylith.mat.ordering.partition import partition
from krylith.pc.composition.index_sets import IndexSets, checked_sets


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
