"""Nested dissection."""

from importlib.util import find_spec

import numpy as np

from krylith.core.arrays import Array
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.kernels.permutation import inverse_permutation
from krylith.mat.ordering.base import Ordering
from krylith.mat.ordering.dense import dense_vertices
from krylith.mat.ordering.dissection import dissect, order_leaves
from krylith.mat.ordering.graph import Graph, graph_of
from krylith.mat.ordering.hierarchy import merge_twins
from krylith.mat.ordering.metis import metis_order

#: Vertices with the same neighbours are merged if no more than this share of all remains.
_WORTH_MERGING = 0.85


def nd_order(graph: Graph) -> Array:
    """The permutation of krylith's own nested dissection."""
    twins = merge_twins(graph, int(_WORTH_MERGING * graph.size))
    if twins is None:
        order, starts, ends = _dissect(graph, np.ones(graph.size, np.int32))
    else:
        indptr, indices, weights, groups = twins
        order, starts, ends = _dissect(Graph(indptr, indices), weights)
        offsets = np.concatenate([[0], np.cumsum(weights[order])])
        starts, ends = offsets[starts], offsets[ends]
        order = np.argsort(inverse_permutation(order)[groups], kind="stable").astype(np.int32)
    order_leaves(graph, order, starts.astype(np.int32), ends.astype(np.int32))
    return order


def _dissect(graph: Graph, weights: Array) -> tuple[Array, Array, Array]:
    dense = dense_vertices(graph)
    order = np.argsort(dense, kind="stable").astype(np.int32)
    return order, *dissect(graph, weights, order, graph.size - int(dense.sum()))


class NestedDissection(Ordering):
    """Nested dissection: the least fill on large meshes, above all in three dimensions.

    References
    ----------
    A. George, Nested dissection of a regular finite element mesh, SIAM J. Numer. Anal. 10
    (1973). G. Karypis and V. Kumar, A fast and high quality multilevel scheme for
    partitioning irregular graphs, SIAM J. Sci. Comput. 20 (1998).
    """

    backend = Option(
        "auto",
        "Whose dissection to use; auto is METIS's if pymetis is installed.",
        choices=("auto", "builtin", "metis"),
    )

    def order(self, A: Mat) -> Array:
        if self.backend == "auto":
            self.backend = "metis" if find_spec("pymetis") else "builtin"
        graph = graph_of(A.to_csr())
        if self.backend == "metis":
            return metis_order(graph, interruptible=True)
        return nd_order(graph)
