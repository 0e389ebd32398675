"""The subspace that GCRO-DR recycles, of harmonic Ritz vectors."""

import numpy as np

from krylith.core.arrays import Array
from krylith.core.space import Space
from krylith.ksp.subspace import gram, independent, recombine, workspace
from krylith.mat.base import Mat

#: Rounding wears A U = C down, so C is computed afresh after so many cycles.
_CYCLES_BETWEEN_PRODUCTS = 20
_LEAST_SHARE = 1e-4
#: Where A is singular U would grow without bound, so eigenvalues count from 1 / this of its norm.
_LARGEST = 1e12


class HarmonicSpace:
    """The first `count` rows of U, C and W, with A U = C orthonormal and U about inverse(M) W.

    W is carried along because a preconditioner that varies has no inverse to get it by.
    """

    def __init__(self, space: Space, capacity: int) -> None:
        self.space, self.capacity, self.count = space, capacity, 0
        self.vectors, self._U = workspace(space, capacity)
        self.images, self._C = workspace(space, capacity)
        self._W = workspace(space, capacity)[1]
        self._cycles_left = 0

    def expire(self) -> None:
        """The matrix has changed."""
        self._cycles_left = 0

    def ready(self, A: Mat) -> int:
        """Before a cycle, restore the invariant if need be. Returns the count."""
        if self._cycles_left == 0:
            with np.errstate(all="ignore"):
                self._multiply(A)
            self._cycles_left = _CYCLES_BETWEEN_PRODUCTS
        self._cycles_left -= 1
        return self.count

    def _multiply(self, A: Mat) -> None:
        for u, c in zip(self._U[: self.count], self._C, strict=False):
            A.multiply(u, c)
        for _ in range(2):
            C = self._C[: self.count]
            products = gram(self.space, C, C)
            chosen, weights = independent(products, _LEAST_SHARE)
            for rows in (self._U, self._C, self._W) if chosen else ():
                recombine(rows, weights, rows[: self.count])
            self.count = len(chosen)
            # A pass loses orthogonality by the square of the condition number.
            if not chosen or abs(weights).max() ** 2 * abs(products).max() < 1e4:
                break

    def learn(self, V: Array, Z: Array, B: Array, H: Array) -> None:
        """Keep the best of this space and of a cycle's, for which A Z = C B + V H."""
        k, steps = self.count, len(Z)
        U, C, W = self._U[:k], self._C[:k], self._W[:k]
        # A [U Z] = [C V] G, and S projects [W V] on [C V].
        G = np.block([[np.eye(k), B], [np.zeros((steps + 1, k)), H]])
        G = G if self.space.is_complex else G.real
        S = np.eye(*G.shape, dtype=G.dtype)
        S[:k, :k], S[k:, :k] = gram(self.space, C, W), gram(self.space, V, W)
        # Z and W are taken in units that make every column of G about as long as those of I.
        size = abs(G[:, k:]).max()
        units = np.r_[np.ones(k), np.full(steps, 1 / size)]
        G, S = G * units, S * units * size
        try:
            with np.errstate(all="ignore"):
                P = self._dominant(np.linalg.lstsq(G, S, rcond=None)[0])
                Q, R = np.linalg.qr(G @ P)
                P = P @ np.linalg.inv(R)
        except np.linalg.LinAlgError:
            return
        if P.size and np.isfinite(P).all() and abs(P).max() < _LARGEST:
            P = units[:, None] * P
            self.count = 0  # An interruption must not leave U and C at odds.
            recombine(self._U, P, U, Z)
            recombine(self._W, P, W, V[:-1])
            recombine(self._C, Q, C, V)
            self.count = P.shape[1]

    def _dominant(self, K: Array) -> Array:
        """A basis for K's largest eigenvalues, the reciprocals of the harmonic Ritz values."""
        values, vectors = np.linalg.eig(K)
        columns: list[Array] = []
        for at in np.argsort(-abs(values), kind="stable"):
            vector = vectors[:, at]
            if abs(values[at]) > _LARGEST:
                continue
            if self.space.is_complex:
                parts = [vector]
            else:  # A conjugate pair spans a real plane.
                parts = [vector.real, vector.imag][: int(1 + np.sign(values[at].imag))]
            if len(columns) + len(parts) > self.capacity:
                break
            columns += parts
        return np.linalg.qr(np.reshape(columns, (-1, len(K))).T)[0]
