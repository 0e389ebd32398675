"""Nested dissection."""

from importlib.util import find_spec

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.ordering.base import Ordering
from krylith.mat.ordering.condensed import Condensed
from krylith.mat.ordering.dissection import dissect
from krylith.mat.ordering.graph import Elimination, Graph, graph_of
from krylith.mat.ordering.leaves import eliminate_leaves
from krylith.mat.ordering.metis import metis_order


def eliminate_by_dissection(graph: Condensed) -> Elimination:
    """The Elimination of krylith's own nested dissection."""
    dense = np.diff(graph.indptr) > graph.dense
    order = np.argsort(dense, kind="stable").astype(INDEX)
    starts, ends = dissect(graph, graph.weights, order, graph.size - int(dense.sum()))
    return eliminate_leaves(graph, order, starts.astype(INDEX), ends)


def nd_order(graph: Graph) -> Array:
    """The permutation of krylith's own nested dissection."""
    return eliminate_by_dissection(Condensed(graph)).order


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
