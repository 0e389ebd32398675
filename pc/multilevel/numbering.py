"""The order of a level, at a price that suits the factor which it is for."""

import math
from typing import NamedTuple

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import column_counts
from krylith.mat.ordering.base import Ordering
from krylith.mat.ordering.condensed import Condensed
from krylith.mat.ordering.graph import graph_of
from krylith.mat.ordering.growth import estimate_factor, survey
from krylith.mat.ordering.minimum_degree import eliminate_by_degree

#: Bounds on the typical row's sum of magnitudes off the diagonal, over its diagonal entry.
#: Under the first, even the diagonal is a good preconditioner. The second admits graph
#: Laplacians and Markov chains, and the third scalar equations on meshes.
_STRONG, _WEAKLY_DOMINANT, _MILD = 0.6, 1.1, 2.5
#: Operations of a complete factorization for each entry of A. Up to the first, as in two
#: dimensions, fill is cheap. The second is passed only by graphs without small separators.
_CHEAP, _EXPANDING = 1500, 1e6
#: Lines need no cap up to so many operations for each row. Beyond that they keep about so
#: many entries, and fewer where there are two triangles to compute.
_UNCAPPED, _LINE = 1e5, 120
#: So few entries are ordered by minimum degree sooner than the alternatives are weighed.
_SMALL = 50_000
#: The caps at which a line keeps about as many entries as its whole row of A has, and a sixth.
_LEAN, _LEANEST = 0.1, 0.015
#: Under a looser cap, a factor in three dimensions stores more than half of a complete one.
_LOOSEST = 0.5


class Outlook(NamedTuple):
    """What the pattern and the diagonal promise."""

    #: Of one triangle of a complete factorization; infinite if not worked out.
    entries: float = math.inf
    operations: float = math.inf
    #: The cap to begin with.
    cap: float = 1
    #: Whether the order suits only factors with little fill.
    is_lean: bool = False


class Numbering(NamedTuple):
    #: The caller's choice, if any.
    ordering: Ordering | None
    may_be_lean: bool = False

    def order(
        self, pattern: CSR, coupling: float, triangles: int, weight: float
    ) -> tuple[Array, Outlook]:
        """`coupling` is the size of a typical row off the diagonal, over its diagonal entry.

        `triangles` is 1 for a symmetric factorization, and else 2. An operation on the pattern
        stands for `weight` real ones in each row of the matrix.
        """
        may_be_lean = self.may_be_lean and coupling <= _MILD and pattern.nnz > _SMALL
        if may_be_lean and coupling <= _STRONG and not self.ordering:
            return _hubs_last(pattern), Outlook(cap=_LEANEST, is_lean=True)
        graph = graph_of(pattern)
        condensed = Condensed(graph)
        if self.ordering:
            outlook = _outlook(pattern, *estimate_factor(condensed), triangles, weight)
            return self.ordering.permutation(pattern), outlook
        if may_be_lean:
            entries, operations, searched = survey(condensed)
            if operations > _EXPANDING * pattern.nnz and coupling <= _WEAKLY_DOMINANT:
                return _hubs_last(pattern), Outlook(entries, operations, _LEANEST, True)
            if operations > _CHEAP * pattern.nnz:
                return _banded(pattern, searched), Outlook(entries, operations, _LEAN, True)
        # Longer lines than the separators of a mesh have would be cut by their caps anyway.
        found = eliminate_by_degree(condensed, most_degree=int(100 + 8 * math.sqrt(graph.size)))
        return found.order, _outlook(pattern, found.entries, found.operations, triangles, weight)


def _outlook(A: CSR, entries: float, operations: float, triangles: int, weight: float) -> Outlook:
    if weight * operations * triangles**2 <= _UNCAPPED * A.rows:
        return Outlook(entries, operations, 0)
    cap = max(_LINE * A.rows / (10 * A.nnz), 2 * _LEAN) / math.sqrt(triangles)
    return Outlook(entries, operations, min(cap, _LOOSEST))


def _banded(A: CSR, searched: Array) -> Array:
    """The given order if its band is as narrow as that of a grid in space; else the other."""
    given = np.arange(A.rows, dtype=INDEX)
    is_narrow = (given - A.indices[A.indptr[:-1]]).max() <= 4 * A.rows ** (2 / 3)
    return given if is_narrow else searched


def _hubs_last(A: CSR) -> Array:
    """The given order, but for rows and columns well above the mean, which follow by their size."""
    counts = np.diff(A.indptr) + column_counts(A)
    excess = np.frexp(counts * (0.5 * A.rows / A.nnz))[1]
    return np.argsort(np.maximum(excess, 0).astype(np.uint8), kind="stable").astype(INDEX)
