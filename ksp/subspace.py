"""Dense work on a few long vectors, which are the rows of an array."""

import numpy as np

from krylith.core.arrays import Array
from krylith.core.memory import require_memory
from krylith.core.space import Space
from krylith.core.vector import Vectors

#: Entries of each vector taken at a time, so that all of them stay in the cache.
_STRIP = 4096


def workspace(space: Space, count: int) -> tuple[Vectors, Array]:
    """Vectors for compiled code, and the same memory as rows."""
    size = (8.0 + 8 * space.is_complex) * count * space.size
    require_memory(size, f"A subspace of {count} vectors", "Lower -ksp_recycle.")
    vectors = space.vectors(count)
    return vectors, rows_of(vectors)


def rows_of(vectors: Vectors) -> Array:
    return vectors.array[:, : vectors.size]


def gram(space: Space, X: Array, Y: Array) -> Array:
    """The inner product of each row of X, conjugated, with each of Y."""
    products = np.zeros((len(X), len(Y)), X.dtype)
    for start in range(0, space.size, _STRIP):
        products += X[:, start : start + _STRIP].conj() @ Y[:, start : start + _STRIP].T
    return space.reducer.sum(products).reshape(products.shape)


def recombine(out: Array, weights: Array, *parts: Array) -> None:
    """Row k of `out`, which may overlap the parts, becomes their rows weighted by column k."""
    ends = np.cumsum([len(part) for part in parts])
    terms = [
        (np.ascontiguousarray(weights[end - len(part) : end].T, out.dtype), part)
        for end, part in zip(ends, parts, strict=True)
        if len(part)
    ]
    (factor, part), *others = terms
    for start in range(0, out.shape[1], _STRIP):
        strip = slice(start, start + _STRIP)
        total = factor @ part[:, strip]
        for other_factor, other in others:
            total += other_factor @ other[:, strip]
        out[: len(total), strip] = total


def independent(products: Array, least: float) -> tuple[list[int], Array]:
    """The vectors that have a share of `least` outside the span of the earlier ones.

    `products` is their Gram matrix. Also returns the weights that make those orthonormal.
    """
    chosen: list[int] = []
    weights = np.zeros_like(products)
    for k, row in enumerate(products):
        overlaps = (row @ weights).conj()
        square = row[k].real - np.vdot(overlaps, overlaps).real
        if square > least**2 * row[k].real > 0:
            weights[:, k] = -weights @ overlaps
            weights[k, k] = 1
            weights[:, k] /= np.sqrt(square)
            chosen.append(k)
    return chosen, weights[:, chosen]
