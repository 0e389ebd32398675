"""What the pivots of a factorization say about the matrix."""

from typing import NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.kernels.permutation import inverse_permutation
from krylith.pc.direct.blocks import BlockSolve
from krylith.pc.direct.determinant import permutation_sign, signed_log_product


class Inertia(NamedTuple):
    """How many eigenvalues of a Hermitian matrix have each sign."""

    positive: int
    negative: int
    zero: int


class Factors(BlockSolve):
    """Triangular factors around a block diagonal D."""

    def _blocks(self) -> tuple[Array, Array, Array]:
        """Of the inverse of D: 1 x 1 blocks, and the determinant and corner of 2 x 2 blocks."""
        diagonal = self.reciprocals
        if self.couplings is None:
            return diagonal, diagonal[:0], diagonal[:0]
        pairs = np.flatnonzero(self.couplings)
        under = self.couplings[pairs]
        over = under.conj() if self.hermitian else under
        determinants = diagonal[pairs] * diagonal[pairs + 1] - under * over
        return np.delete(diagonal, np.r_[pairs, pairs + 1]), determinants, diagonal[pairs]

    def slogdet(self) -> tuple[complex, float]:
        singles, determinants, _ = self._blocks()
        sign, logarithm = signed_log_product(np.r_[singles, determinants])
        if not sign:
            return sign, logarithm
        if self.scale is not None:
            logarithm += 2 * np.log(self.scale).sum()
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
