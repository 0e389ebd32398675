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
from krylith.mat.ordering.minimum_degree import eliminate_by_degree
from krylith.mat.ordering.nd import eliminate_by_dissection

# The choice weighs a factorization's operations against the scattered updates of amd. A
# dissection takes three to five times as long as amd, and on a mesh saves half or more.
#: Operations for each update: past these, nd is tried after amd;
WORTH_DISSECTING = 450
#: past these in the estimate for a mesh, nd goes first;
SURE_TO_DISSECT = 600
#: and past these after nd, amd is tried all the same, since it then costs next to nothing.
AMD_IS_FREE = 8000
#: A graph with fewer entries, or with shorter rows, is not worth an estimate before amd.
_LEAST_ENTRIES, _LEAST_DEGREE = 200_000, 12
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


def _amd_updates(graph: Condensed) -> float:
    return 40 * graph.size + 8 * len(graph.indices)


def estimate(A: CSR) -> Estimate:
    """What a factorization will cost, for the price of five to ten products with A.

    On meshes the entries are right to a factor of about 2, and the operations to about 4.
    Circuits and networks, whose factors are cheap, may be overrated tenfold and more.
    """
    graph = graph_of(A)
    condensed = Condensed(graph)
    entries, operations = estimate_factor(condensed)
    entries = max(entries, graph.size + len(graph.indices) / 2)
    operations = max(operations, entries**2 / max(graph.size, 1))
    updates = _amd_updates(condensed)
    if operations > WORTH_DISSECTING * updates:
        updates *= 5
    return Estimate(entries, operations, updates + 2 * len(graph.indices))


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
    prediction = Prediction("amd", *eliminate_by_degree(Condensed(graph_of(A))))
    A.findings[_KEPT] = prediction
    return prediction


def _is_large_mesh(graph: Graph, condensed: Condensed, weight: float) -> bool:
    """Whether amd is sure to lose. The estimate is not to be trusted on networks."""
    return bool(
        len(graph.indices) > max(_LEAST_ENTRIES, _LEAST_DEGREE * graph.size)
        and 2 * np.median(graph.degrees[::16]) > graph.degrees.mean()
        and weight * estimate_factor(condensed)[1] > SURE_TO_DISSECT * _amd_updates(condensed)
    )


def analyse(graph: Graph, weight: float = 1, by_degree: Prediction | None = None) -> Prediction:
    """The amd order, which may be known already; or nd's, where it pays and does better.

    `weight` is the time of one predicted operation over that in a real supernodal Cholesky.
    """
    condensed, dissected = Condensed(graph), None
    updates = _amd_updates(condensed)
    if not by_degree and _is_large_mesh(graph, condensed, weight):
        dissected = Prediction("nd", *eliminate_by_dissection(condensed, weight=weight))
        if weight * dissected.operations < AMD_IS_FREE * updates:
            return dissected
    by_degree = by_degree or Prediction("amd", *eliminate_by_degree(condensed))
    if not dissected and weight * by_degree.operations > WORTH_DISSECTING * updates:
        dissected = Prediction("nd", *eliminate_by_dissection(condensed, weight=weight))
    return dissected if dissected and dissected.operations < by_degree.operations else by_degree


def choose_order(
    A: CSR, graph: Graph, ordering: str, options: Options, weight: float = 1
) -> Prediction:
    """The named ordering, or for "auto" that of `analyse`."""
    kept = A.findings.pop(_KEPT, None)
    if ordering != "auto":
        component = options.instantiate("ordering", ordering)
        return Prediction(component.name, *eliminate_in_order(graph, component.permutation(A)))
    return analyse(graph, weight * (4 if A.is_complex else 1), kept)
