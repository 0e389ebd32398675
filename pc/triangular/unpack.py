"""Factors as SciPy matrices, read back from the layouts that the sweeps use."""

from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array
from krylith.pc.triangular.diagonals import Diagonals
from krylith.pc.triangular.slices import MirroredSlices, Slices
from krylith.pc.triangular.sweeps import Sweep


def strict_triangle(sweep: Sweep) -> Any:
    """L or U of M = (I + L) D (I + U), as a CSR array."""
    if isinstance(sweep, MirroredSlices):
        return sparse.csr_array(strict_triangle(sweep.lower).conj().T)
    if isinstance(sweep, Diagonals):
        rows, columns, values = _entries_of_diagonals(sweep)
    else:
        assert isinstance(sweep, Slices)
        rows, columns, values = _entries_of_slices(sweep)
    positions = rows.astype(INDEX), columns.astype(INDEX)
    values = values.astype(np.result_type(values, float))
    return sparse.csr_array((values, positions), (sweep.size, sweep.size))


def pivots_of(backward: Sweep) -> Array:
    """D of the same product."""
    if isinstance(backward, Diagonals):
        return 1 / _by_row(backward)[:, -1].astype(float)
    holder = backward.lower if isinstance(backward, MirroredSlices) else backward
    assert isinstance(holder, Slices)
    return 1 / holder.reciprocals


def _by_row(sweep: Diagonals) -> Array:
    """A line of the blocks for each row of the matrix."""
    bounds = sweep.plan.bounds
    steps = np.arange(sweep.size) - np.repeat(bounds[:-1], np.diff(bounds))
    blocks = sweep.blocks[np.repeat(sweep.first_blocks[:-1], np.diff(bounds)) + steps // 4]
    table = sweep.values.reshape(-1, sweep.values.shape[1] // 4, 4)
    return table[blocks, :, 3 - steps % 4][::-1] if sweep.backward else table[blocks, :, steps % 4]


def _entries_of_diagonals(sweep: Diagonals) -> tuple[Array, Array, Array]:
    lines = _by_row(sweep)[:, : sweep.distances.size]
    rows, diagonals = np.nonzero(lines)
    offsets = sweep.distances if sweep.backward else -sweep.distances
    return rows, rows + offsets[diagonals], -lines[rows, diagonals]


def _entries_of_slices(sweep: Slices) -> tuple[Array, Array, Array]:
    members = np.where(sweep.shapes > 0, 4, 1)
    sizes = members * abs(sweep.shapes)
    lanes = (np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)) % np.repeat(
        members, sizes
    )
    rows = sweep.rows[np.repeat(members.cumsum() - members, sizes) + lanes]
    bases = np.repeat(sweep.bases, np.diff(sweep.starts[:, 2]))
    real = rows != sweep.columns
    return (rows + bases)[real], (sweep.columns + bases)[real], sweep.values[real]
