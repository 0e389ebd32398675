"""Orderings that gather the entries near the diagonal, and the measures of their success."""

from typing import NamedTuple

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.base import Mat
from krylith.mat.kernels.permutation import inverse_permutation
from krylith.mat.ordering.adjacency import row_widths, sorted_neighbours
from krylith.mat.ordering.base import Ordering
from krylith.mat.ordering.dense import dense_vertices
from krylith.mat.ordering.graph import Graph, graph_of
from krylith.mat.ordering.levels import cuthill_mckee, narrow_levels, number_levels


class Envelope(NamedTuple):
    """The largest and the sum of the distances from each row's first entry to the diagonal."""

    bandwidth: int
    profile: int


def envelope_of(graph: Graph, order: Array) -> Envelope:
    widths = row_widths(graph, inverse_permutation(order))
    return Envelope(int(widths.max(initial=0)), int(widths.sum(dtype=np.int64)))


def _by_degree(graph: Graph) -> tuple[Graph, Array, Array]:
    """The graph with its neighbours by degree; its other and its dense vertices, by degree."""
    vertices = np.argsort(graph.degrees, kind="stable").astype(INDEX)
    sparse, dense = np.split(vertices, [graph.size - int(dense_vertices(graph).sum())])
    return Graph(graph.indptr, sorted_neighbours(graph, vertices)), sparse, dense


def rcm_order(graph: Graph) -> Array:
    """The reverse Cuthill-McKee permutation."""
    graph, roots, dense = _by_degree(graph)
    return np.concatenate([cuthill_mckee(graph, roots)[::-1], dense])


def gps_order(graph: Graph) -> Array:
    """The Gibbs-Poole-Stockmeyer permutation, in the direction with the smaller profile."""
    graph, roots, dense = _by_degree(graph)
    levels = narrow_levels(graph, roots)
    order = number_levels(graph, roots[np.argsort(levels[roots], kind="stable")], levels)
    directions = [np.concatenate([order[::step], dense]) for step in (-1, 1)]
    return min(directions, key=lambda candidate: envelope_of(graph, candidate).profile)


class CuthillMcKee(Ordering):
    """Cuthill-McKee: breadth first from a pseudo-peripheral vertex, for a narrow band.

    References
    ----------
    E. Cuthill and J. McKee, Reducing the bandwidth of sparse symmetric matrices, Proc. 24th
    ACM National Conference (1969).
    """

    def order(self, A: Mat) -> Array:
        return rcm_order(graph_of(A.to_csr()))[::-1]


class ReverseCuthillMcKee(Ordering):
    """Reverse Cuthill-McKee: the band of cm, and a profile that is often much smaller.

    References
    ----------
    A. George and J. W. H. Liu, Computer Solution of Large Sparse Positive Definite Systems,
    Prentice-Hall (1981).
    """

    def order(self, A: Mat) -> Array:
        return rcm_order(graph_of(A.to_csr()))


class GibbsPooleStockmeyer(Ordering):
    """Gibbs-Poole-Stockmeyer: levels from both ends of the graph, for the narrowest band.

    References
    ----------
    N. E. Gibbs, W. G. Poole and P. K. Stockmeyer, An algorithm for reducing the bandwidth and
    profile of a sparse matrix, SIAM J. Numer. Anal. 13 (1976).
    """

    def order(self, A: Mat) -> Array:
        return gps_order(graph_of(A.to_csr()))
