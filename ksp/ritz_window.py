"""The subspace that deflated CG carries, and how it is learnt from CG's own vectors.

CG's preconditioned residuals z are Lanczos vectors: they are orthogonal in the inner product of
M, to each other and to the deflated vectors W. A window holds the latest of them, and is
compressed to Ritz vectors whenever it is full (Stathopoulos and Orginos, SIAM J. Sci. Comput. 32,
2010). The projections of A follow from CG's scalars, so that M itself is never needed.
"""

import numpy as np

from krylith.core.arrays import Array
from krylith.core.space import Space
from krylith.ksp.subspace import gram, independent, recombine, workspace
from krylith.mat.base import Mat

#: New vectors in the window between two compressions.
_FRESH = 32
#: Lanczos's process finds an eigenvector again and again; a copy has less than this of its own.
_LEAST_SHARE = 0.1
#: Learning ends once a cycle leaves the Ritz values above this share of the former ones, and
#: begins again when a cycle takes this many times the steps for each digit.
_SETTLED, _SLOWED = 0.7, 1.25


class RitzSpace:
    """The first `count` rows of W and A W, and the window.

    Attributes
    ----------
    inverse : the inverse of E = W^H A W
    coefficients : for each z in the window, 1 / |z|, and the diagonal entry of Lanczos's matrix
        with the one above it
    coupling : for each z in the window, (A W)^H z
    """

    def __init__(self, space: Space, capacity: int) -> None:
        self.space, self.capacity, self.count = space, capacity, 0
        self.vectors, self._W = workspace(space, capacity)
        self.images, self._AW = workspace(space, capacity)
        self._wanted = (capacity + 1) // 2
        self.length = 2 * self._wanted + _FRESH
        self.window, self._Z = workspace(space, self.length)
        self.inverse = np.zeros((capacity + 1, capacity + 1), complex)
        self.coupling = np.zeros((self.length, capacity + 1), complex)
        self.coefficients = np.zeros((self.length, 3))
        self._values, self._E = np.empty(0), np.empty((0, 0))
        #: Of the Ritz vectors at the front of the window: their values, and their last weights.
        self._front = np.empty(0), np.empty(0)
        self._is_current, self._learns, self._pace = True, capacity > 0, 0.0

    def expire(self) -> None:
        """The matrix has changed."""
        self._is_current = False

    def ready(self, A: Mat) -> tuple[int, bool]:
        """Before a cycle, bring A W up to date. Returns the count, and whether to learn."""
        if not self._is_current:
            with np.errstate(all="ignore"):
                self._multiply(A)
        self._is_current, self._front = True, (np.empty(0), np.empty(0))
        return self.count, self._learns

    def _multiply(self, A: Mat) -> None:
        W, AW = self._W[: self.count], self._AW[: self.count]
        for w, product in zip(W, AW, strict=True):
            A.multiply(w, product)
        E = gram(self.space, W, AW)
        sign = np.sign(E.trace().real)
        chosen, weights = independent(sign * E, _LEAST_SHARE)
        for place, k in enumerate(chosen):
            if place < k:
                W[place], AW[place] = W[k], AW[k]
        self.count, self._values, self._E = len(chosen), self._values[chosen], E[chosen][:, chosen]
        self.inverse[: self.count, : self.count] = sign * weights[chosen] @ weights[chosen].conj().T

    def _lanczos_matrix(self, filled: int) -> Array:
        values, last = self._front
        _, diagonal, above = self.coefficients[:filled].T
        front, T = len(values), np.diag(diagonal)
        T[range(front), range(front)] = values
        T[range(front, filled - 1), range(front + 1, filled)] = above[front + 1 :]
        T[:front, front : front + 1] = np.outer(last, above[front : front + 1])
        return T + np.triu(T, 1).T

    def compress(self) -> int:
        """Keep of the full window the lowest Ritz vectors, now and one step ago; their count."""
        T = self._lanczos_matrix(self.length)
        if not np.isfinite(T).all():
            self._front = np.empty(0), np.empty(0)
            return 0
        basis = np.zeros((self.length, 2 * self._wanted))
        basis[:, : self._wanted] = np.linalg.eigh(T)[1][:, : self._wanted]
        basis[:-1, self._wanted :] = np.linalg.eigh(T[:-1, :-1])[1][:, : self._wanted]
        basis = np.linalg.qr(basis)[0]
        values, rotation = np.linalg.eigh(basis.T @ T @ basis)
        weights = basis @ rotation
        self._front, front = (values, weights[-1].copy()), len(values)
        weights *= self.coefficients[:, :1]
        recombine(self._Z, weights, self._Z)
        self.coupling[:front], self.coefficients[:front, 0] = weights.T @ self.coupling, 1
        return front

    def finish(self, filled: int, steps: int, reduction: float) -> None:
        """After a cycle that took the residual down by a factor, with so much in the window."""
        pace = steps / -np.log10(reduction) if 0 < reduction < 0.1 else 0.0
        if filled:
            with np.errstate(all="ignore"):
                self._learn(filled)
            self._pace = pace or self._pace
        elif pace > _SLOWED * self._pace:
            self._learns = self.capacity > 0

    def _learn(self, filled: int) -> None:
        """Take the lowest Ritz vectors from W and the window together."""
        k = self.count
        # Scaled so, both parts are orthonormal in the inner product of M.
        sizes = abs(self._E.diagonal()) / self._values
        scales = np.r_[sizes**-0.5, self.coefficients[:filled, 0]]
        B = self.coupling[:filled, :k].T
        H = np.block([[self._E, B], [B.conj().T, B.conj().T @ self.inverse[:k, :k] @ B]])
        H *= np.sign(self._E.trace().real) * np.outer(scales, scales)
        H[k:, k:] += self._lanczos_matrix(filled)
        if not np.isfinite(H).all():
            return
        values, weights = np.linalg.eigh(H if self.space.is_complex else H.real)
        # What is nearly in the null space of a singular matrix cannot be divided by.
        chosen = np.flatnonzero(values > 1e-12 * values[-1])[: self.capacity]
        self._learns = (
            len(chosen) != k or not k or np.mean(values[chosen] / self._values) < _SETTLED
        )
        self._is_current = False
        recombine(self._W, scales[:, None] * weights[:, chosen], self._W[:k], self._Z[:filled])
        self.count, self._values = len(chosen), values[chosen]
