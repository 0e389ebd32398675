"""Rough eigenvalues of a preconditioned matrix."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from krylith.core.arrays import Array
from krylith.core.calling import InPlace
from krylith.core.noise import random_vector
from krylith.core.ritz import ritz_pairs
from krylith.core.threads import ThreadLimit, thread_count
from krylith.mat.base import Mat


@contextmanager
def serial_blas() -> Iterator[None]:
    """Small dense work must not wake the threads of BLAS, which then spin on our cores."""
    count = thread_count()
    with ThreadLimit(1 if count > 1 else None), ThreadLimit(count if count > 1 else None):
        yield


def ritz_values(A: Mat, apply: InPlace, weights: Array, steps: int) -> Array:
    """Those of M A after some Arnoldi steps, where `apply` writes M r into its second argument.

    The inner product has these positive weights: the diagonal of A makes M A nearly normal.
    """
    scale = np.sqrt(weights / A.space.reducer.sum(weights.max(initial=0)))

    def multiply(x: Array) -> Array:
        y = np.empty_like(x)
        apply(A @ (x / scale), y)
        y *= scale
        return y

    with serial_blas():
        return ritz_pairs(A.space, multiply, random_vector(A.space), steps).values


def spectral_radius(A: Mat, apply: InPlace, weights: Array, steps: int = 8) -> float:
    """An estimate from below of that of M A; 1 where M A annihilates the trial vector."""
    return float(np.abs(ritz_values(A, apply, weights, steps)).max(initial=0)) or 1.0
