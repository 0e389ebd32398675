"""A block triangular matrix whose large blocks go to dense fronts, and the rest row by row."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import inverse_permutation
from krylith.mat.kernels.selection import select
from krylith.mat.ordering.graph import graph_of
from krylith.mat.structure import with_values
from krylith.pc.base import Inverse
from krylith.pc.direct.analysis import Prediction
from krylith.pc.direct.determinant import permutation_sign
from krylith.pc.direct.fronts import ZeroPivot
from krylith.pc.direct.lu.diagonal import Diagonal
from krylith.pc.direct.lu.kernels import Kernel, LeftLooking, Multifrontal
from krylith.pc.direct.lu.plan import Plan


class _Excerpt:
    """Part of a matrix, which can be taken again from other values in the same pattern."""

    def __init__(self, numbered: CSR, rows: Array, columns: Array) -> None:
        self.pattern = select(numbered, rows, columns)
        self.places = self.pattern.data.astype(np.intp)

    def of(self, A: CSR) -> CSR:
        return with_values(self.pattern, A.data.take(self.places))


class _Step(NamedTuple):
    """One large block or a run of small ones, and the entries to its left."""

    span: slice
    block: _Excerpt
    coupling: _Excerpt
    kernel: Kernel


class StairFactors(Inverse):
    """Block substitution, from each step's span, factors and coupling."""

    def __init__(self, rows: Array, columns: Array, steps: list[tuple[slice, Any, Any]]) -> None:
        self.rows, self.columns, self.steps = rows, columns, steps
        self.nnz = sum(factors.nnz + coupling.nnz for _, factors, coupling in steps)
        self.weakest_pivot = min(factors.weakest_pivot for _, factors, _ in steps)

    def apply(self, r: Array, z: Array) -> None:
        x = r.take(self.rows)
        for span, factors, coupling in self.steps:
            factors.apply(x[span] - coupling @ x[: span.start], x[span])
        z[self.columns] = x

    def apply_transpose(self, r: Array, z: Array) -> None:
        x = r.take(self.columns)
        for span, factors, coupling in reversed(self.steps):
            factors.apply_transpose(x[span].copy(), x[span])
            load = np.empty(span.start, x.dtype)
            coupling.multiply_transpose(x[span], load)
            x[: span.start] -= load
        z[self.rows] = x

    def apply_block(self, R: Array) -> Array:
        X, Z = R[self.rows], np.empty_like(R)
        for span, factors, coupling in self.steps:
            X[span] = factors.apply_block(X[span] - coupling @ X[: span.start])
        Z[self.columns] = X
        return Z

    def slogdet(self) -> tuple[complex, float]:
        signs, logarithms = zip(*(factors.slogdet() for _, factors, _ in self.steps), strict=True)
        sign = permutation_sign(self.rows) * permutation_sign(self.columns)
        return sign * complex(np.prod(signs)), sum(logarithms)


def _sorted_by_blocks(plan: Plan) -> tuple[Array, Array]:
    """The parents and the counts of the plan's prediction, in the plan's own order."""
    prediction = plan.prediction
    source = inverse_permutation(prediction.order)[plan.order]
    parents = prediction.parents[source]
    renumbered = np.where(parents < 0, parents, inverse_permutation(source)[parents])
    return renumbered, prediction.counts[source]


def large_blocks(plan: Plan) -> Array:
    """The numbers of the blocks that suit dense fronts."""
    counts, firsts = _sorted_by_blocks(plan)[1].astype(float), plan.block_starts[:-1]
    operations, entries = np.add.reduceat(counts * counts, firsts), np.add.reduceat(counts, firsts)
    return np.flatnonzero(plan.suits_fronts(operations, entries, np.diff(plan.block_starts)))


class Staircase:
    """A kernel that gives each step to the kernel that suits it."""

    def __init__(self, A: CSR, plan: Plan, large: Array) -> None:
        self._rows, self._columns, starts = plan.rows[plan.order], plan.order, plan.block_starts
        numbered = with_values(A, np.arange(A.nnz, dtype=float))
        parents, counts = _sorted_by_blocks(plan)
        self._steps, self._large = [], len(large)
        for first, last in pairwise(sorted({0, *large, *(large + 1), len(starts) - 1})):
            span = slice(int(starts[first]), int(starts[last]))
            block = _Excerpt(numbered, self._rows[span], self._columns[span])
            coupling = _Excerpt(numbered, self._rows[span], self._columns[: span.start])
            part, own = block.of(A), np.arange(span.stop - span.start, dtype=INDEX)
            inner_starts, sizes = starts[first : last + 1] - starts[first], counts[span]
            work = int(sizes.sum()), float(np.square(sizes, dtype=float).sum())
            kernel: Kernel
            if first in large:
                tree = np.maximum(parents[span] - starts[first], -1)
                prediction = Prediction(plan.prediction.ordering, own, tree, sizes, *work)
                inner = Plan(own, own, inner_starts, graph_of(part), prediction)
                kernel = Multifrontal(part, inner)
            else:
                kernel = LeftLooking(part, own, own, inner_starts, *work)
            self._steps.append(_Step(span, block, coupling, kernel))

    def __str__(self) -> str:
        return f"{self._large:,} multifrontal and the rest left-looking"

    def factor(self, A: CSR, diagonal: Diagonal, threshold: float) -> StairFactors | None:
        return self._each_step(A, diagonal, threshold)

    def refactor(self, A: CSR, threshold: float) -> StairFactors | None:
        return self._each_step(A, None, threshold)

    def _each_step(
        self, A: CSR, diagonal: Diagonal | None, threshold: float
    ) -> StairFactors | None:
        done = []
        for span, block, coupling, kernel in self._steps:
            part = block.of(A)
            try:
                if diagonal is None:
                    factors = kernel.refactor(part, threshold)
                else:
                    factors = kernel.factor(part, self._part_of(diagonal, span), threshold)
            except ZeroPivot as zero:
                raise ZeroPivot(int(self._rows[span][zero.row])) from None
            if factors is None:
                return None
            factors.bind(part)
            done.append((span, factors, coupling.of(A)))
        return StairFactors(self._rows, self._columns, done)

    def _part_of(self, diagonal: Diagonal, span: slice) -> Diagonal:
        return diagonal._replace(
            rows=np.arange(span.stop - span.start, dtype=INDEX),
            row_scale=diagonal.row_scale[self._rows[span]],
            column_scale=diagonal.column_scale[self._columns[span]],
        )
