"""The undirected graph of a square matrix."""

from typing import NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import InputError
from krylith.mat.csr import CSR
from krylith.mat.ordering.adjacency import symmetric_adjacency
from krylith.mat.structure import has_symmetric_pattern


class Graph(NamedTuple):
    """Vertex v has the neighbours indices[indptr[v]:indptr[v + 1]].

    Both arrays are of type INDEX. Every edge is listed once from each end, and there are no loops.
    The kernels rely on that and do not check it.
    """

    indptr: Array
    indices: Array

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.indptr) - 1

    @property
    def degrees(self) -> Array:
        return np.diff(self.indptr)


class FactorShape(NamedTuple):
    """An order of a graph's vertices, and the shape of the Cholesky factor in that order."""

    #: A postorder of the elimination tree.
    order: Array
    parents: Array
    #: The entries in each column, with the diagonal.
    counts: Array
    entries: int
    #: Additions and multiplications: the sum of the squared counts.
    operations: float


def graph_of(A: CSR) -> Graph:
    """The pattern of A + transpose(A) without its diagonal, with sorted neighbours.

    A stored zero counts as an entry.
    """
    if A.rows != A.columns:
        raise InputError(f"Only a square matrix can be reordered, not {A.rows} x {A.columns}.")
    return Graph(*symmetric_adjacency(A.indptr, A.indices, has_symmetric_pattern(A)))
