"""What the factors of a matrix say about it, beside its solutions."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array
from krylith.core.calling import apply_to_strips
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.kernels.limits import require_entries
from krylith.mat.kernels.permutation import inverse_permutation
from krylith.mat.structure import entry_rows
from krylith.pc.direct.determinant import permutation_sign, signed_log_product
from krylith.pc.direct.panels import Panels
from krylith.pc.direct.substitution import Substitution
from krylith.pc.direct.takahashi import inverse_entries

#: Random vectors that estimate the rows of an inverse factor to about a fifth.
_SAMPLES = 12


class Inertia(NamedTuple):
    """How many eigenvalues of a Hermitian matrix have each sign."""

    #: The count of positive eigenvalues.
    positive: int
    #: The count of negative eigenvalues.
    negative: int
    #: The count of zero eigenvalues: the null vectors that were declared or set aside.
    zero: int


class Factors(Substitution):
    """Triangular factors around a block diagonal D."""

    #: How often a pivot was left to a later front.
    delays = 0

    @classmethod
    def definite(cls, lower: Panels, order: Array, pivots: Array) -> "Factors":
        """L D Lᴴ, where a pivot of zero was set aside."""
        lower.measure()
        reciprocals = np.divide(1, pivots, np.zeros(len(order)), where=pivots != 0)
        reciprocals = reciprocals.astype(complex) if lower.is_complex else reciprocals
        return cls(lower, lower, True, order, order, reciprocals)

    @property
    def weakest_pivot(self) -> float:
        """About the least singular value of the scaled D, null pivots aside."""
        largest = float(abs(self.reciprocals.view(float)).max(initial=0))
        if self.couplings is not None:
            largest = max(largest, abs(self.couplings.view(float)).max())
        return 1 / largest if largest else np.inf

    def _scales(self) -> tuple[Array, Array]:
        if self.row_scale is None or self.column_scale is None:
            return (np.ones(self.size),) * 2
        return self.row_scale, self.column_scale

    def _blocks(self) -> tuple[Array, Array, Array]:
        """Of the inverse of D: 1 x 1 blocks, and the determinant and corner of 2 x 2 blocks."""
        diagonal = self.reciprocals
        if self.couplings is None:
            return diagonal, diagonal[:0], diagonal[:0]
        pairs, under = self.pairs()
        over = under.conj() if self.hermitian else under
        determinants = diagonal[pairs] * diagonal[pairs + 1] - under * over
        return np.delete(diagonal, np.r_[pairs, pairs + 1]), determinants, diagonal[pairs]

    def slogdet(self) -> tuple[complex, float]:
        singles, determinants, _ = self._blocks()
        sign, logarithm = signed_log_product(np.r_[singles, determinants])
        if not sign:
            return sign, logarithm
        logarithm += sum(np.log(scale).sum() for scale in self._scales())
        if self.rows is not self.columns:
            sign *= permutation_sign(inverse_permutation(self.columns)[self.rows])
        return sign.conjugate(), -logarithm

    def inertia(self) -> Inertia:
        """By Sylvester's law, that of D."""
        singles, determinants, corners = (part.real for part in self._blocks())
        signs = np.r_[singles, corners[determinants > 0], corners[determinants > 0]]
        mixed = int(np.count_nonzero(determinants < 0))
        positive, negative = int((signs > 0).sum()) + mixed, int((signs < 0).sum()) + mixed
        return Inertia(positive, negative, self.size - positive - negative)

    def drop_signs(self) -> None:
        """Give each block of a Hermitian D the magnitudes of its eigenvalues."""
        diagonal = self.reciprocals
        if self.couplings is not None:
            # Of order 2, the root of B B is B B + |det B| I, over the root of that sum's trace.
            pairs = np.flatnonzero(self.couplings)
            a, d, under = diagonal[pairs].real, diagonal[pairs + 1].real, self.couplings[pairs]
            square = abs(under) ** 2
            shared = square + abs(a * d - square)
            root = np.sqrt(a * a + d * d + 2 * shared)
            diagonal[pairs], diagonal[pairs + 1] = (a * a + shared) / root, (d * d + shared) / root
            self.couplings[pairs] = under * (a + d) / root
        diagonal[:] = abs(diagonal)

    def null_rows(self) -> Array:
        """The rows, in the caller's numbering, whose pivots were set aside."""
        null = self.reciprocals == 0
        if self.couplings is not None:
            null &= self.couplings == 0
            null[1:] &= self.couplings[:-1] == 0
        return self.rows[null]

    def pairs(self) -> tuple[Array, Array]:
        """Where the 2 x 2 blocks of the inverse of D begin, and their lower corners."""
        couplings = self.reciprocals[:0] if self.couplings is None else self.couplings
        pairs = np.flatnonzero(couplings)
        return pairs, couplings[pairs]

    def _block_diagonal(self, diagonal: Array, pairs: Array, under: Array) -> Any:
        own, over = np.arange(self.size), under.conj() if self.hermitian else under
        places = np.r_[own, pairs + 1, pairs], np.r_[own, pairs, pairs + 1]
        return sparse.coo_array((np.r_[diagonal, under, over], places), (self.size,) * 2)

    def inverse_middle(self) -> Any:
        """The inverse of D of the scaled matrix."""
        return self._block_diagonal(self.reciprocals, *self.pairs())

    def _middle(self) -> Any:
        """D of the scaled matrix."""
        inverse, (pairs, under), determinants = self.reciprocals, self.pairs(), self._blocks()[1]
        diagonal = np.divide(1, inverse, np.zeros_like(inverse), where=inverse != 0)
        diagonal[pairs] = inverse[pairs + 1] / determinants
        diagonal[pairs + 1] = inverse[pairs] / determinants
        return self._block_diagonal(diagonal, pairs, -under / determinants)

    def _unscaled(self, panels: Panels, scale: Array) -> Any:
        data, rows, starts = panels.columns()
        data *= np.repeat(scale, np.diff(starts)) / scale[rows]
        if starts[-1] <= np.iinfo(INDEX).max:
            starts = starts.astype(INDEX)
        triangle = sparse.csc_array((data, rows, starts), (self.size,) * 2)
        triangle.sort_indices()
        return triangle

    def triangles(self) -> tuple[Any, Any, Any]:
        """L, D and U as SciPy arrays: A[rows][:, columns] = L @ D @ U, with unit triangles."""
        (row_scale, column_scale), D = self._scales(), self._middle()
        D.data = D.data / row_scale[D.row] / column_scale[D.col]
        L = self._unscaled(self.lower, row_scale)
        U = L.copy() if self.upper is self.lower else self._unscaled(self.upper, column_scale)
        return L, D.tocsr(), U.T.conj() if self.hermitian else U.T

    def thinned(self, factor: Panels, drop: float, share: float) -> tuple[CSR, float]:
        """The entries of `lower` or `upper` that matter, at most this share of them and the
        pivots, with a row for each column; and the largest norm of a row of its inverse.

        An entry counts by what its loss does to the preconditioned matrix: its size, times the
        root of its pivot, times the norm of its row in the inverse of the transposed factor.
        """
        roots = np.sqrt(abs(self.inverse_middle()).sum(axis=1))
        noise = np.random.default_rng(0).standard_normal((self.size, _SAMPLES))
        Y = (roots[:, None] * noise).astype(self.reciprocals.dtype)
        alone = Substitution(factor, factor, False, self.rows, self.rows, self.reciprocals)
        alone.back_substitute(Y)
        norms = np.linalg.norm(Y, axis=1) / np.sqrt(_SAMPLES)
        most = int((share * self.nnz - self.size) * factor.entries / max(self.nnz - self.size, 1))
        data, rows, starts = factor.largest(norms, 1 / roots, drop, max(most, 0))
        require_entries(len(data))
        kept = sparse.csr_array((data, rows, starts.astype(INDEX)), (self.size,) * 2)
        return from_scipy(kept), float(norms.max(initial=0))

    def elimination_tree(self) -> Array:
        """The parent of each pivot, or -1: the first later one that its row or column reaches."""
        parents = np.full(self.size, self.size, INDEX)
        for panels in {self.lower, self.upper}:
            _, rows, starts = panels.columns()
            rows[starts[:-1]] = self.size
            if self.size:
                parents = np.minimum(parents, np.minimum.reduceat(rows, starts[:-1]))
        pairs = self.pairs()[0]
        parents[pairs + 1] = np.minimum(parents[pairs], parents[pairs + 1])
        parents[pairs] = pairs + 1
        return np.where(parents < self.size, parents, -1)

    def sample(self, Z: Array) -> Array:
        """G Z, where G Gᴴ is the inverse of the positive definite A. Z is a vector or columns."""
        inverse, (pairs, under) = self.reciprocals.real, self.pairs()
        # Cholesky's factor of the inverse of D has the diagonal `roots`, and `under` under it.
        roots = np.sqrt(inverse)
        under = under / roots[pairs]
        roots[pairs + 1] = np.sqrt(inverse[pairs + 1] - abs(under) ** 2)

        def half_solve(white: Array, samples: Array) -> None:
            Y = roots[:, None] * white
            Y[pairs + 1] += under[:, None] * white[pairs]
            Y = np.ascontiguousarray(Y.conj())
            self.back_substitute(Y)
            samples[self.columns] = self._scales()[1][:, None] * Y.conj()

        return apply_to_strips(half_solve, Z, self.size, self.size, self.dtype, self.widest_block)

    def inverse_entries(self, rows: Array, columns: Array) -> Array:
        """inverse(A)[rows, columns]. An entry outside the fronts costs a solve for its column."""
        values, missing = np.empty(len(rows), self.dtype), np.arange(len(rows))
        if self.lower.parents is not None:
            here = inverse_permutation(self.columns)[rows], inverse_permutation(self.rows)[columns]
            order = np.argsort(np.minimum(*here), kind="stable")
            (i, j), (row_scale, column_scale) = [each[order] for each in here], self._scales()
            scaled, found = inverse_entries(self, i, j)
            values[order], missing = column_scale[i] * scaled * row_scale[j], order[~found]
        missing = missing[np.argsort(columns[missing])]
        needed, slots = np.unique(columns[missing], return_inverse=True)
        for first in range(0, len(needed), self.widest_block):
            some = needed[first : first + self.widest_block]
            units = np.zeros((self.size, len(some)), self.dtype)
            units[some, np.arange(len(some))] = 1
            part = slice(*np.searchsorted(slots, [first, first + len(some)]))
            solved = self.apply_block(units)
            values[missing[part]] = solved[rows[missing[part]], slots[part] - first]
        return values

    def inverse_diagonal(self) -> Array:
        own = np.arange(self.size, dtype=INDEX)
        return self.inverse_entries(own, own)

    def selected_inverse(self, A: CSR) -> Array:
        """The entries of the inverse at the places of A's, in the order of `A.data`."""
        return self.inverse_entries(entry_rows(A.indptr), A.indices)
