"""From higher-order elements to the linear ones on the same mesh.

That step is cheaper than any algebraic coarsening, and leaves a smaller and sparser matrix.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array
from krylith.core.reducer import Reducer
from krylith.core.ritz import ritz_pairs
from krylith.mat.algebra import Share, global_numbers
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
from krylith.pc.multigrid.vertices import Enclosures

#: A sum vanishes if it is below this share of its terms' magnitudes. A mass term leaves a little.
_VANISHING = 2e-3
#: Quadratic triangles have rows of 9 entries for the edges, and of about 19 for the vertices.
_SHORTEST, _UNEVEN = 8, 1.5
#: Rows count as no longer than this.
_LONGEST = 1000
#: The vertices are at most this share of the nodes.
_MOST_VERTICES = 0.36
#: With the vertices fixed, Jacobi's least eigenvalue is over 0.1 for isotropic diffusion.
_SLOWEST = 0.03
#: A diagonal entry this many times the rest of its row is a penalty.
_PENALTY = 1e3


def to_linear_elements(grid: Grid) -> Transfers | None:
    """The transfers, if the matrix shows a hierarchical or a nodal basis."""
    starts, rows, reducer = grid.matrix.entries.indptr, grid.sample.rows, grid.reducer
    lengths = np.minimum(starts[rows + 1] - starts[rows], _LONGEST)
    shorter = reducer.sum(np.bincount(lengths, minlength=_LONGEST + 1)).cumsum()
    usual, long = np.searchsorted(shorter, [shorter[-1] // 2, shorter[-1] * 19 // 20], "right")
    if shorter[-1] < 20 or usual < _SHORTEST:
        return None
    count = _vertex_functions(grid) if grid.vectors is None and grid.A.rows else 0
    if reducer.all(count or not grid.A.rows):
        T = injection(np.arange(grid.A.rows) < count, grid.A.is_complex)
        return grid.plain(T)._replace(plain=False, remark="linear elements")
    if long < _UNEVEN * usual or not (nodal := _nodal(grid)):
        return None
    P, vectors, nodes = nodal
    transfers = grid.between(P)
    if transfers is None or unbalances(transfers.product, grid):
        return None
    return transfers._replace(vectors=vectors, nodes=nodes, remark="linear elements")


class _Mesh(NamedTuple):
    """This process's nodes, and the vertices that they lie between."""

    is_vertex: Array
    #: The global numbers of the vertices among the nodes and their ghosts, and where they stand.
    numbers: Array
    places: Array
    #: Node i has the vertices table[i, : lengths[i]], as positions in `numbers`.
    table: Array
    lengths: Array

    @classmethod
    def of(cls, graph: Share) -> "_Mesh | None":
        """None if the vertices are too many, or come as twins: several unknowns to a node."""
        pattern, reducer = graph.entries, graph.reducer
        found, ghosts = Enclosures(pattern, graph.own.start), pattern.columns - pattern.rows
        if not reducer.all(found.search(int(_MOST_VERTICES * pattern.rows) + ghosts)):
            return None
        if others := graph.some_ghosts(found.is_vertex):
            found.add(*others)
        is_vertex = found.is_vertex
        rows, vertices, twins = reducer.sum([pattern.rows, is_vertex.sum(), found.twins])
        if vertices > _MOST_VERTICES * rows or 4 * twins >= vertices:
            return None
        numbers = np.full(pattern.rows, -1, np.int64)
        numbers[is_vertex] = global_numbers(reducer, int(is_vertex.sum()))
        numbers = graph.at_window(numbers)
        places, positions = np.flatnonzero(numbers >= 0), np.full(pattern.columns, -1, INDEX)
        positions[places] = np.arange(len(places))
        found.renumber(positions)
        return cls(is_vertex, numbers[places], places, found.table, found.lengths)

    def is_quadratic(self, reducer: Reducer) -> bool:
        """Whether many nodes lie between two vertices, and as a rule one between any two."""
        edges = np.flatnonzero(self.lengths == 2)
        some = self.table[edges[self.table[edges, 0] % 16 == 0]].astype(np.int64)
        keys = np.sort(some[:, 0] * len(self.places) + some[:, 1])
        counts = [
            len(edges),
            len(self.lengths),
            len(keys),
            int((np.diff(keys, prepend=-1) > 0).sum()),
        ]
        between, nodes, sampled, distinct = reducer.sum(counts)
        return bool(between > nodes / 4 and distinct > 0.6 * sampled)


def _nodal(grid: Grid) -> tuple[Share, Array | None, Array | None] | None:
    """Each node takes the mean of its vertices. Returns P, and the coarse vectors and nodes."""
    graph, vectors, reducer = Couplings.of(grid), grid.vectors, grid.reducer
    if not (mesh := _Mesh.of(graph.share)):
        return None
    is_vertex, numbers, places, table, lengths = mesh
    count, size = len(lengths), grid.size[0] // int(reducer.sum(len(lengths)))
    if not (mesh.is_quadratic(reducer) and _relaxes_well(grid, is_vertex, size)):
        return None
    if vectors is not None:
        by_node = vectors.reshape(count, size * vectors.shape[1])
        fits = _fit_to_vectors(table, lengths, by_node, graph.share.at_window(by_node)[places])
        if not reducer.all(fits):
            return None
        vectors = by_node[is_vertex].reshape(-1, vectors.shape[1])
    # A node with one vertex has lost the other to a boundary condition.
    weights = np.where(is_vertex, 1, 1 / np.maximum(lengths, 2.0)).astype(grid.A.dtype, copy=False)
    lengths[_are_penalized(graph) & ~is_vertex] = 0
    columns = table[np.arange(table.shape[1]) < lengths[:, None]]
    indptr = np.append(0, lengths).cumsum(dtype=INDEX)
    P = CSR.wrap(indptr, columns, np.repeat(weights, lengths), (count, len(numbers)))
    if size > 1:
        P = from_scipy(sparse.kron(P.scipy_view(), sparse.eye_array(size), "csr"))
        P = with_values(P, P.data.astype(grid.A.dtype, copy=False))
        numbers = (size * numbers[:, None] + np.arange(size)).ravel()
    owned = size * int(is_vertex.sum())
    nodes = None if vectors is None else np.arange(owned, dtype=INDEX) // INDEX(size)
    return grid.matrix.with_numbers(P, numbers, owned), vectors, nodes


def _relaxes_well(grid: Grid, is_vertex: Array, size: int) -> bool:
    """Whether the smoother is quick with the vertices held fixed; strong anisotropy is not.

    This is compatible relaxation: Brandt, Electron. Trans. Numer. Anal. 10 (2000).
    """
    scale = 1 / np.sqrt(grid.mass)
    scale.reshape(-1, size)[is_vertex] = 0
    start = (scale > 0).astype(grid.A.dtype)

    def multiply(x: Array) -> Array:
        return scale * (grid.operator @ (scale * x))

    with serial_blas():
        values = ritz_pairs(grid.operator.space, multiply, start, 3).values
    return bool(np.abs(values).min(initial=1) > _SLOWEST)


def _are_penalized(graph: Couplings) -> Array:
    """Whether each node's diagonal dwarfs the entries beside it."""
    sizes = np.abs(graph.own_diagonal)
    return sizes > _PENALTY * (graph.share.entries.row_sizes() - sizes)


def _fit_to_vectors(table: Array, lengths: Array, fine: Array, coarse: Array) -> bool:
    """Whether the means reproduce the vectors. An edge of the boundary may seem to have three or
    four vertices; of these it keeps the two that do."""

    def misfit(rows: Array, slots: Array) -> Array:
        return np.abs(coarse[table[rows][:, slots]].mean(axis=1) - fine[rows]).max(axis=1)

    edges = np.flatnonzero(lengths == 2)[:: 1 + len(lengths) // 1000]
    if edges.size and np.median(misfit(edges, np.arange(2))) > 1e-6:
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
