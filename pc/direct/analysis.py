"""The choice of a fill-reducing order, and what a factorization in that order will cost."""

from typing import NamedTuple

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.options import Options
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import permute
from krylith.mat.ordering.condensed import Condensed
from krylith.mat.ordering.elimination import eliminate_in_order
from krylith.mat.ordering.graph import Graph, graph_of
from krylith.mat.ordering.growth import estimate_factor
from krylith.mat.ordering.matching import heavy_matching
from krylith.mat.ordering.minimum_degree import eliminate_by_degree as amd_order
from krylith.mat.ordering.nd import eliminate_by_dissection

#: Nested dissection is tried where amd leaves more operations than this for each vertex and
#: each end of an edge. It then takes about as long as the operations that it tends to save.
DISSECTION_COST = 12_000
_KEPT = "_prediction"


class Prediction(NamedTuple):
    """An order, and the Cholesky factor of the pattern of A + transpose(A) in that order."""

    ordering: str
    #: A postorder of the elimination tree.
    order: Array
    parents: Array
    #: The entries in each column, with the diagonal.
    counts: Array
    entries: int
    #: Additions and multiplications. An LU has twice these, and twice the entries.
    operations: float


class Estimate(NamedTuple):
    """A guess at a Prediction's sizes, and at the work of making that Prediction."""

    entries: float
    operations: float
    #: Scattered updates, as pc/cost.py counts them.
    analysis: float


def estimate(A: CSR) -> Estimate:
    """What a factorization will cost, for the price of five to ten products with A.

    On meshes the entries are right to a factor of about 2, and the operations to about 4.
    Circuits and networks, whose factors are cheap, may be overrated tenfold and more.
    """
    graph = graph_of(A)
    condensed = Condensed(graph)
    entries, operations = estimate_factor(condensed)
    unfilled = graph.size + len(graph.indices) / 2
    entries = max(entries, unfilled)
    operations = max(operations, entries**2 / max(graph.size, 1))
    work = _ordering_work(condensed)
    if operations > DISSECTION_COST * (graph.size + len(graph.indices)):
        work *= 4
    return Estimate(entries, operations, work + 2 * len(graph.indices))


def _ordering_work(graph: Condensed) -> float:
    """The scattered updates of amd."""
    return 40 * graph.size + 8 * len(graph.indices)


def _is_mirrored(A: CSR) -> bool:
    return A.symmetry.is_hermitian or A.symmetry.is_symmetric


def matched(A: CSR, rows: Array) -> CSR:
    """A[rows], which is A itself if no row moves."""
    columns = np.arange(A.rows, dtype=INDEX)
    return A if (rows == columns).all() else permute(A, rows, columns)


def predict(A: CSR) -> Prediction:
    """The cost of a factorization in the amd order.

    Finding that order is most of the work, so A keeps it for the next `choose_order`.
    """
    if 2 * np.count_nonzero(A.diagonal()) < A.rows and not _is_mirrored(A):
        # An LU first moves a matching to the diagonal, which makes this another graph.
        A = matched(A, heavy_matching(A).rows)
    prediction = Prediction("amd", *amd_order(Condensed(graph_of(A))))
    A.findings[_KEPT] = prediction
    return prediction


def analyse(graph: Graph, weight: float = 1, by_degree: Prediction | None = None) -> Prediction:
    """The amd order, which may be known already; or nd's, where it pays and does better.

    `weight` is the time of one predicted operation over that in a real supernodal Cholesky.
    """
    condensed = Condensed(graph)
    best = by_degree or Prediction("amd", *amd_order(condensed))
    if weight * best.operations > DISSECTION_COST * (graph.size + len(graph.indices)):
        dissected = Prediction("nd", *eliminate_by_dissection(condensed))
        best = min(best, dissected, key=lambda each: each.operations)
    return best


def choose_order(
    A: CSR, graph: Graph, ordering: str, options: Options, weight: float = 1
) -> Prediction:
    """The named ordering, or for "auto" that of `analyse`."""
    kept = A.findings.pop(_KEPT, None)
    if ordering != "auto":
        component = options.instantiate("ordering", ordering)
        return Prediction(component.name, *eliminate_in_order(graph, component.permutation(A)))
    return analyse(graph, weight * (4 if A.is_complex else 1), kept)
