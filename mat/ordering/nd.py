"""Nested dissection."""

from importlib.util import find_spec

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.ordering.base import Ordering
from krylith.mat.ordering.condensed import Condensed
from krylith.mat.ordering.dissection import dissect
from krylith.mat.ordering.graph import FactorShape, Graph, graph_of
from krylith.mat.ordering.leaves import eliminate_leaves
from krylith.mat.ordering.metis import metis_order

LEAF_SIZE = 200
#: The price of an operation where the caller asks for the dissection, and so for little fill.
_ASKED_WEIGHT = 8.0


def eliminate_by_dissection(
    graph: Condensed, leaf_size: int = LEAF_SIZE, weight: float | None = None
) -> FactorShape:
    """The FactorShape of krylith's own nested dissection.

    Pieces of up to `leaf_size` rows go to minimum degree. With a `weight`, the time of one
    operation over that in a real supernodal Cholesky, so do those that are not worth dividing.
    """
    degrees = np.diff(graph.indptr)
    # Dense vertices go last. Isolated ones, which would stall the coarsening, go with them.
    aside = (degrees > graph.dense) | (degrees == 0)
    order = np.concatenate([np.flatnonzero(~aside), np.flatnonzero(aside)], dtype=INDEX)
    count = graph.size - int(np.count_nonzero(aside))
    leaves = dissect(graph, order, count, leaf_size, weight or _ASKED_WEIGHT, weight is not None)
    return eliminate_leaves(graph, order, *leaves)


def nd_order(graph: Graph, leaf_size: int = LEAF_SIZE) -> Array:
    """The permutation of krylith's own nested dissection."""
    return eliminate_by_dissection(Condensed(graph), leaf_size).order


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
        "Whose dissection to use; auto is METIS's if pymetis is installed and no leaf size is set.",
        choices=("auto", "builtin", "metis"),
    )
    leaf_size = Option(
        LEAF_SIZE, "The built-in dissection divides no piece of so few rows.", minimum=1
    )

    def order(self, A: Mat) -> Array:
        if self.backend == "auto":
            takes_metis = self.leaf_size == LEAF_SIZE and find_spec("pymetis")
            self.backend = "metis" if takes_metis else "builtin"
        graph = graph_of(A.to_csr())
        if self.backend == "metis":
            return metis_order(graph, interruptible=True)
        return nd_order(graph, self.leaf_size)
