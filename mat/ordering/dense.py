"""Dense rows, which the orderings set aside and number last."""

from math import sqrt
from typing import TYPE_CHECKING

from krylith.core.arrays import Array
from krylith.mat.ordering.graph import Graph

if TYPE_CHECKING:
    from krylith.mat.ordering.condensed import Condensed


def dense_degree(graph: "Graph | Condensed") -> int:
    """The degree above which a vertex is dense: high for the graph's size and for its peers.

    Such a vertex makes minimum degree quadratic, and is a short cut that hides the graph's
    shape from a breadth-first search.
    """
    return int(max(16, 10 * sqrt(graph.size), 2 * len(graph.indices) / max(graph.size, 1)))


def dense_vertices(graph: Graph) -> Array:
    """A mask of the dense vertices."""
    return graph.degrees > dense_degree(graph)
