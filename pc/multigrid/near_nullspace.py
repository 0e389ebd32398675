"""The vectors that a coarse space must reproduce, and the nodes that it keeps whole."""

from itertools import combinations
from typing import Any

import numpy as np

from krylith.core.arrays import INDEX, Array, as_columns, as_scalars, require_finite
from krylith.core.errors import InputError, OptionError
from krylith.core.memory import require_memory
from krylith.core.reducer import Reducer
from krylith.core.space import Space
from krylith.pc.multigrid.grid import Grid
from krylith.pc.multigrid.structure import block_size_of

_LARGEST_GUESSED_BLOCK = 6
_ROUNDING = 1e-13


def attach_vectors(grid: Grid, given: Any, block_size: int | None, coordinates: Any = None) -> None:
    """Give the finest grid its vectors and nodes, from the options and the null space.

    Each decision and each scale is the same on all processes.
    """
    space, null = grid.operator.space, grid.null
    size, reducer = space.size, space.reducer
    vectors = None if given is None else _checked(given, space)
    if not space.total_size():
        return
    if vectors is None and coordinates is not None:
        vectors, block_size = _rigid_body_modes(coordinates, block_size, grid)
    if not block_size:
        block_size = block_size_of(grid) if vectors is None else _guess_block_size(vectors, reducer)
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


def _rigid_body_modes(given: Any, block_size: int | None, grid: Grid) -> tuple[Array | None, int]:
    """Those of nodes at these coordinates, or None for a scalar problem; and the block size."""
    points, rows, reducer = as_scalars(given, "pc_coordinates"), grid.A.rows, grid.reducer
    require_finite(points, "pc_coordinates")
    count, dimension = points.shape if points.ndim == 2 else (points.size * (points.ndim == 1), 1)
    share = int(reducer.sum(rows) // max(reducer.sum(count), 1))
    if (
        np.iscomplexobj(points)
        or points.ndim > 2
        or not 0 < dimension <= 3
        or share * count != rows
    ):
        raise InputError(
            f"pc_coordinates has shape {points.shape}, and A has {rows:,} rows. Give a row of two "
            "or three real coordinates for each node, or for each unknown."
        )
    size = block_size or (share if share > 1 else block_size_of(grid))
    if share > 1 and size != share:
        raise InputError(f"pc_coordinates has a row for every {share} unknowns, not every {size}.")
    if size < max(dimension, 2) or rows % size:
        return None, size
    points = points.reshape(count, dimension)
    points = points[::size] if share == 1 else points
    points = points - reducer.sum(points.sum(axis=0)) / reducer.sum(len(points))
    planes = list(combinations(range(dimension), 2))
    modes: Array = np.zeros((len(points), size, size + len(planes)))
    modes[:, :, :size] = np.eye(size)
    for k, (a, b) in enumerate(planes, size):
        modes[:, a, k], modes[:, b, k] = -points[:, b], points[:, a]
    if (size, dimension) == (6, 3):
        # The last three unknowns of a shell's node are its rotations about x, y and z.
        modes[:, 5, 6], modes[:, 4, 7], modes[:, 3, 8] = 1, -1, 1
        modes = np.delete(modes, [3, 4, 5], axis=2)
    modes = modes.reshape(rows, modes.shape[2])
    return modes[:, reducer.sum(modes.any(axis=0)) > 0], size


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
