"""Minimum degree orderings, with approximate and with exact degrees."""

from krylith.core.arrays import Array
from krylith.mat.base import Mat
from krylith.mat.ordering.base import Ordering
from krylith.mat.ordering.condensed import Condensed
from krylith.mat.ordering.graph import Graph, graph_of
from krylith.mat.ordering.minimum_degree import eliminate_by_degree


def amd_order(graph: Graph) -> Array:
    """The approximate minimum degree permutation, in postorder of the elimination tree."""
    return eliminate_by_degree(Condensed(graph)).order


class ApproximateMinimumDegree(Ordering):
    """Approximate minimum degree: little fill, found quickly.

    References
    ----------
    P. R. Amestoy, T. A. Davis and I. S. Duff, An approximate minimum degree ordering
    algorithm, SIAM J. Matrix Anal. Appl. 17 (1996).
    """

    def order(self, A: Mat) -> Array:
        return amd_order(graph_of(A.to_csr()))


class MinimumDegree(Ordering):
    """Minimum degree with exact external degrees; amd is faster and about as good.

    References
    ----------
    A. George and J. W. H. Liu, The evolution of the minimum degree ordering algorithm,
    SIAM Review 31 (1989).
    """

    def order(self, A: Mat) -> Array:
        return eliminate_by_degree(Condensed(graph_of(A.to_csr())), exact=True).order
