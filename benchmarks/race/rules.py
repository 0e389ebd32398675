"""What is solved, and what counts as a right answer. It needs only NumPy and SciPy."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import sparse

#: The residual that is asked for, with room for two ways of computing it to differ.
RESIDUAL = 1.01e-8
#: The same once each row has size 1, so that a few huge rows cannot hide the others.
SCALED_RESIDUAL = 1e-6
#: A residual within this share of |A| |x| + |b| is rounding, which no solver can remove.
NOISE = 2e-15
#: A huge x makes that noise huge too, so it excuses no more than this.
MOST_EXCUSED = 1e-4


@dataclass(frozen=True, eq=False)
class System:
    A: sparse.csr_matrix
    b: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.spmatrix, b: np.ndarray | None = None) -> "System":
        """In double precision with 32-bit indices. Without b, x is a seeded random vector."""
        A = sparse.csr_matrix(matrix)
        if b is None:
            b = A @ np.random.default_rng(1).standard_normal(A.shape[1])
        scalar = complex if np.iscomplexobj(A) or np.iscomplexobj(b) else float
        arrays = A.data.astype(scalar), A.indices.astype(np.int32), A.indptr.astype(np.int32)
        A = sparse.csr_matrix(arrays, A.shape)
        A.sum_duplicates()
        return cls(A, np.array(b, scalar).ravel())

    @classmethod
    def read(cls, folder: Path) -> "System":
        b = np.load(folder / "b.npy") if (folder / "b.npy").exists() else None
        return cls.of(sparse.load_npz(folder / "A.npz"), b)

    @cached_property
    def magnitudes(self) -> sparse.csr_matrix:
        return abs(self.A)

    def accepts(self, x: np.ndarray) -> bool:
        """The one test of an answer, for krylith and for every peer."""
        if not np.isfinite(x).all():
            return False
        noise = NOISE * (self.magnitudes @ np.abs(x) + np.abs(self.b))
        vectors = np.array([self.b - self.A @ x, self.b, noise])
        residual, given, rounding = np.linalg.norm(vectors, axis=1)
        if residual > MOST_EXCUSED * given or not residual <= max(RESIDUAL * given, rounding):
            return False
        row_sizes = np.asarray(self.magnitudes.sum(axis=1)).ravel()
        scaled = vectors / np.where(row_sizes > 0, row_sizes, 1)
        residual, given, rounding = np.linalg.norm(scaled, axis=1)
        return bool(residual <= max(SCALED_RESIDUAL * given, rounding))

    def neighbour(self) -> sparse.csr_matrix:
        """D A D for a D within 5% of I: other values, of the same pattern, symmetry and inertia."""
        D = np.random.default_rng(2).uniform(0.95, 1.05, len(self.b))
        other = self.A.copy()
        other.data *= D[self.A.tocoo().row] * D[self.A.indices]
        return other
