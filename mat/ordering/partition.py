"""Division of a graph into parts of equal size with few edges between them."""

from math import ceil, log2

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.errors import InputError
from krylith.mat.ordering.bisection import bisect_recursively
from krylith.mat.ordering.graph import Graph

#: The share by which a part may pass the mean size, rounding aside.
IMBALANCE = 0.03


def partition(graph: Graph, parts: int) -> Array:
    """The part, from 0 to parts - 1, of each vertex, by multilevel recursive bisection.

    No part is empty unless there are more parts than vertices; then vertex v is alone in
    part v. The same graph always gives the same result.

    References
    ----------
    G. Karypis and V. Kumar, A fast and high quality multilevel scheme for partitioning
    irregular graphs, SIAM J. Sci. Comput. 20 (1998).
    """
    if parts < 1:
        raise InputError(f"A graph cannot be divided into {parts} parts. Ask for at least 1.")
    if parts == 1:
        return np.zeros(graph.size, INDEX)
    if parts >= graph.size:
        return np.arange(graph.size, dtype=INDEX)
    return bisect_recursively(graph, parts, (1 + IMBALANCE) ** (1 / ceil(log2(parts))) - 1)
