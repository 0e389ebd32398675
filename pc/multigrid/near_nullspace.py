"""The vectors that a coarse space must reproduce, and the nodes that it keeps whole."""

from typing import Any

import numpy as np

from krylith.core.arrays import INDEX, Array, as_columns, require_finite
from krylith.core.errors import InputError, OptionError
from krylith.core.memory import require_memory
from krylith.core.reducer import Reducer
from krylith.core.space import Space
from krylith.pc.multigrid.grid import Grid

_LARGEST_GUESSED_BLOCK = 6
_ROUNDING = 1e-13


def attach_vectors(grid: Grid, given: Any, block_size: int | None) -> None:
    """Give the finest grid its vectors and nodes, from the options and the null space.

    Each decision and each scale is the same on all processes.
    """
    space, null = grid.operator.space, grid.null
    size, reducer = space.size, space.reducer
    vectors = None if given is None else _checked(given, space)
    if not space.total_size():
        return
    block_size = block_size or _guess_block_size(vectors, reducer)
    if size % block_size:
        raise OptionError(f"The block size {block_size} does not divide the {size:,} rows.")
    covered = reducer.all(null is not None and block_size == 1 and null.any(axis=1).all())
    if vectors is None and not covered and (block_size > 1 or null is not None):
        # The vectors, their scaled copy and their factors.
        what = f"Blocks of {block_size:,} unknowns"
        require_memory(32.0 * size * block_size, what, "Lower -pc_block_size.")
        vectors = np.arange(size)[:, None] % block_size == np.arange(block_size)
    if block_size > 1:
        grid.nodes = np.arange(size, dtype=INDEX) // INDEX(block_size)
    if columns := [each for each in (vectors, null) if each is not None]:
        vectors = np.hstack(columns, dtype=grid.A.dtype)
        if block_size > 1 or not _are_constant(vectors, reducer):
            grid.vectors = vectors / reducer.sum(np.abs(vectors).max(axis=0, initial=0))


def _checked(given: Any, space: Space) -> Array:
    name, reducer = "pc_near_nullspace", space.reducer
    vectors = as_columns(given, space.size, name)
    require_finite(vectors, name)
    vectors = vectors[:, None] if vectors.ndim == 1 else vectors
    if np.iscomplexobj(vectors) and not space.is_complex:
        raise InputError(f"{name} is complex and A is real. Give a real basis.")
    if vectors.shape[1] != (width := int(reducer.each(vectors.shape[1])[0])):
        raise InputError(f"{name} has {vectors.shape[1]} columns; on rank 0, {width}.")
    if space.total_size() and not (width and reducer.sum(vectors.any(axis=0)).all()):
        raise InputError(f"{name} needs at least one column, and none that is zero.")
    return vectors


def _are_constant(vectors: Array, reducer: Reducer) -> bool:
    level = reducer.sum(vectors[:1].sum(axis=0)) / reducer.sum(len(vectors) > 0)
    return reducer.all((abs(vectors - level) <= _ROUNDING * abs(level)).all())


def _guess_block_size(vectors: Array | None, reducer: Reducer) -> int:
    """The largest b for which the vectors hold a translation: one of every b unknowns."""
    if vectors is None:
        return 1
    for size in range(min(vectors.shape[1], _LARGEST_GUESSED_BLOCK), 1, -1):
        if reducer.all(len(vectors) % size == 0):
            present = vectors.reshape(-1, size, vectors.shape[1]) != 0
            anywhere, lacking = reducer.sum([present.any(axis=0), ~present.all(axis=0)]) > 0
            if (~lacking & (anywhere.sum(axis=0) == 1)).any():
                return size
    return 1
