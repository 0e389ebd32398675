"""From higher-order elements to the linear ones on the same mesh.

That step is cheaper than any algebraic coarsening, and leaves a smaller and sparser matrix.
"""

from itertools import combinations

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array
from krylith.core.ritz import ritz_pairs
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.structure import with_values
from krylith.pc.multigrid.graph import Couplings
from krylith.pc.multigrid.grid import Grid, Transfers
from krylith.pc.multigrid.sample import Sample
from krylith.pc.multigrid.spectrum import serial_blas
from krylith.pc.multigrid.structure import QUORUM
from krylith.pc.multigrid.suitability import unbalances
from krylith.pc.multigrid.transfer import injection
from krylith.pc.multigrid.vertices import enclosing

#: A sum vanishes if it is below this share of its terms' magnitudes. A mass term leaves a little.
_VANISHING = 2e-3
#: Quadratic triangles have rows of 9 entries for the edges, and of about 19 for the vertices.
_SHORTEST, _UNEVEN = 8, 1.5
#: The vertices are at most this share of the nodes.
_MOST_VERTICES = 0.36
#: With the vertices fixed, Jacobi's least eigenvalue is over 0.1 for isotropic diffusion.
_SLOWEST = 0.03
#: A diagonal entry this many times the rest of its row is a penalty.
_PENALTY = 1e3


def to_linear_elements(grid: Grid) -> Transfers | None:
    """The transfers, if the matrix of one process shows a hierarchical or a nodal basis."""
    lengths = np.sort(np.diff(grid.sample.starts))
    if len(lengths) < 20 or (usual := lengths[len(lengths) // 2]) < _SHORTEST:
        return None
    if grid.vectors is None and (count := _vertex_functions(grid)):
        T = injection(np.arange(grid.A.rows) < count, grid.A.is_complex)
        return grid.plain(T)._replace(plain=False, remark="linear elements")
    if lengths[len(lengths) * 19 // 20] < _UNEVEN * usual or not (nodal := _nodal(grid)):
        return None
    P, vectors, nodes = nodal
    transfers = grid.between(grid.lifted(P))
    if transfers is None or unbalances(transfers.product, grid):
        return None
    return transfers._replace(vectors=vectors, nodes=nodes, remark="linear elements")


def _nodal(grid: Grid) -> tuple[CSR, Array | None, Array | None] | None:
    """Each node takes the mean of its vertices. Returns P, and the coarse vectors and nodes."""
    graph = Couplings.of(grid)
    count, vectors = graph.weights.rows, grid.vectors
    if not (found := enclosing(graph.weights, int(_MOST_VERTICES * count))):
        return None
    vertices, table, lengths = found
    size = grid.A.rows // count
    if not (_is_quadratic(table, lengths) and _relaxes_well(grid, vertices, size)):
        return None
    if vectors is not None:
        vectors = vectors.reshape(count, -1)
        if not _fit_to_vectors(table, lengths, vectors, vectors[vertices]):
            return None
    # A node with one vertex has lost the other to a boundary condition.
    weights = 1 / np.maximum(lengths, 2.0)
    weights[vertices] = 1
    lengths[_are_penalized(graph, vertices)] = 0
    columns = table[np.arange(table.shape[1]) < lengths[:, None]]
    indptr = np.append(0, lengths).cumsum(dtype=INDEX)
    P = CSR.wrap(indptr, columns, np.repeat(weights, lengths), (count, len(vertices)))
    # The vertices keep their order, and with it their locality.
    order = np.argsort(vertices)
    view = P.scipy_view()[:, order]
    P = from_scipy(sparse.kron(view, sparse.eye_array(size), "csr") if size > 1 else view)
    P = with_values(P, P.data.astype(grid.A.dtype, copy=False))
    if vectors is None:
        return P, None, None
    nodes = np.arange(P.columns, dtype=INDEX) // INDEX(size)
    return P, vectors[vertices[order]].reshape(P.columns, -1), nodes


def _is_quadratic(table: Array, lengths: Array) -> bool:
    """Whether many nodes lie between two vertices, and as a rule one between any two."""
    edges = table[lengths == 2, :2]
    some = edges[edges[:, 0] % 16 == 0]
    return len(edges) > len(lengths) / 4 and len(np.unique(some, axis=0)) > 0.6 * len(some)


def _relaxes_well(grid: Grid, vertices: Array, size: int) -> bool:
    """Whether the smoother is quick with the vertices held fixed; strong anisotropy is not.

    This is compatible relaxation: Brandt, Electron. Trans. Numer. Anal. 10 (2000).
    """
    scale = 1 / np.sqrt(grid.mass)
    scale.reshape(-1, size)[vertices] = 0
    start = (scale > 0).astype(grid.A.dtype)

    def multiply(x: Array) -> Array:
        return scale * (grid.operator @ (scale * x))

    with serial_blas():
        values = ritz_pairs(grid.operator.space, multiply, start, 3).values
    return bool(np.abs(values).min(initial=1) > _SLOWEST)


def _are_penalized(graph: Couplings, vertices: Array) -> Array:
    """The nodes, other than vertices, whose diagonal dwarfs the entries beside it."""
    A, sizes = graph.weights, np.abs(graph.diagonal)
    ends = np.abs(A.data[A.indptr[:-1]]), np.abs(A.data[A.indptr[1:] - 1])
    doubtful = np.setdiff1d(np.flatnonzero(sizes > _PENALTY * np.minimum(*ends)), vertices)
    rest = abs(A.scipy_view()[doubtful]).sum(axis=1) - sizes[doubtful]
    return doubtful[sizes[doubtful] > _PENALTY * rest]


def _fit_to_vectors(table: Array, lengths: Array, fine: Array, coarse: Array) -> bool:
    """Whether the means reproduce the vectors. An edge of the boundary may seem to have three or
    four vertices; of these it keeps the two that do."""

    def misfit(rows: Array, slots: Array) -> Array:
        return np.abs(coarse[table[rows][:, slots]].mean(axis=1) - fine[rows]).max(axis=1)

    edges = np.flatnonzero(lengths == 2)[:: 1 + len(lengths) // 1000]
    if not edges.size or np.median(misfit(edges, np.arange(2))) > 1e-6:
        return False
    for length in (3, 4):
        rows, pairs = np.flatnonzero(lengths == length), np.array([*combinations(range(length), 2)])
        misfits = np.array([misfit(rows, pair) for pair in pairs])
        better = misfits.min(axis=0) < misfit(rows, np.arange(length)) / 2
        rows, best = rows[better], pairs[misfits.argmin(axis=0)[better]]
        table[rows, :2], lengths[rows] = np.take_along_axis(table[rows], best, axis=1), 2
    return True


def _vertex_functions(grid: Grid) -> int:
    """How many leading unknowns are the linear functions of a hierarchical basis; else 0.

    These sum to the constant function, so that each row sums to zero over them, and only them.
    """
    sample, rows = grid.sample, grid.A.rows
    if _vanishes(sample, sample.values).mean() > QUORUM:
        return 0
    votes, low, high = _best_cuts(sample, rows // 2)
    if votes <= QUORUM * len(sample.rows):
        return 0
    # The rows around the cut fix it, and show that the leading ones agree.
    near = np.unique(np.linspace(max(low - 200, 0), min(high + 200, rows - 1), 2000).astype(INDEX))
    count = _best_cuts(Sample.of(grid.A, grid.diagonal, near), high)[2]
    leading = Sample.of(grid.A, grid.diagonal, np.unique(sample.rows % max(count, 1)))
    agree = _vanishes(leading, leading.values * (leading.columns < count)).mean() > QUORUM
    return count if agree else 0


def _vanishes(sample: Sample, values: Array) -> Array:
    return np.abs(sample.sums(values)) <= _VANISHING * sample.sums(np.abs(values))


def _best_cuts(sample: Sample, most: int) -> tuple[int, int, int]:
    """How many rows at best sum to zero over the first m columns; the least and greatest such m."""

    def running(values: Array) -> Array:
        sums = np.cumsum(values)
        return sums - (sums - values)[sample.starts][sample.owners]

    gross = running(np.abs(sample.values))
    closes = (np.abs(running(sample.values)) < _VANISHING * gross) & (gross > _VANISHING)
    at = np.flatnonzero(closes[:-1] & (np.diff(sample.owners) == 0))
    opened, ended = (np.bincount(sample.columns[at + k] + 1, minlength=most + 1) for k in (0, 1))
    votes = np.cumsum(opened[: most + 1] - ended[: most + 1])
    best = np.flatnonzero(votes == votes.max())
    return votes.max(), int(best[0]), int(best[-1])
