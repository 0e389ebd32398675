"""Nearest-neighbour stencils on a box, with zero values beyond its faces."""

import math
import numbers
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from krylith.core.arrays import INDEX, Array
from krylith.core.errors import InputError
from krylith.core.memory import require_memory

#: Some rows of a matrix: consecutive ones, or their ascending numbers.
Rows: TypeAlias = range | Array

_ROWS_AT_ONCE = 2**15


def require_size(
    size: int, entries_per_unknown: int, power: int = 1, least: int = 1, rows: Rows | None = None
) -> None:
    if not isinstance(size, numbers.Integral) or size < least:
        raise InputError(f"The size of this problem is an integer, at least {least}: {size!r}.")
    unknowns = min(int(size), 10**15) ** power
    if isinstance(rows, range | np.ndarray) and unknowns < 2**63:
        unknowns = len(rows) if isinstance(rows, range) else rows.size
    entries = entries_per_unknown * unknowns
    require_memory(30.0 * entries, f"A problem of size {size}", "Choose a smaller size.")


def rows_of(order: int, rows: Rows | None) -> Rows:
    """The rows to build of a matrix of this order: all, unless the caller names some."""
    if rows is None:
        return range(order)
    if isinstance(rows, range):
        if rows.step == 1 and 0 <= rows.start <= rows.stop <= order:
            return rows
    elif isinstance(rows, np.ndarray) and rows.ndim == 1 and rows.dtype.kind in "iu":
        numbers = rows.astype(np.int64, copy=False)
        if (np.diff(numbers, prepend=-1, append=order) > 0).all():
            return numbers
    raise InputError(
        f"rows must be consecutive, or an array of ascending integers, within range({order}), "
        f"not {rows!r}."
    )


def listed(rows: Rows) -> Array:
    return np.arange(rows.start, rows.stop, dtype=np.int64) if isinstance(rows, range) else rows


def stencil(
    shape: Sequence[int],
    centre: float | Array,
    lower: Sequence[float | Array],
    upper: Sequence[float | Array],
    rows: Rows | None = None,
) -> csr_array:
    """The matrix of a stencil on a grid in C order, or only some rows of it.

    `lower` and `upper` hold, for each axis, the weight of the neighbour before and
    after. A weight is a number, or an array with one value for each row built.
    """
    n = math.prod(shape)
    rows = rows_of(n, rows)
    weights = [*lower, centre, *reversed(upper)]
    index_type: type[np.signedinteger] = INDEX if n * len(weights) < 2**31 else np.int64
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    offsets = np.array([*np.negative(strides), 0, *strides[::-1]], index_type)
    indptr = np.zeros(len(rows) + 1, index_type)
    # Room for full stencils; the pages that the boundary leaves untouched cost nothing.
    room = len(rows) * len(weights)
    indices, data = np.empty(room, index_type), np.empty(room)
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        part = slice(first, first + _ROWS_AT_ONCE)
        index = listed(rows[part]).astype(index_type)
        present = np.ones((len(index), len(weights)), bool)
        for axis, (stride, length) in enumerate(zip(strides, shape, strict=True)):
            position = index // stride % length
            present[:, axis], present[:, -1 - axis] = position > 0, position < length - 1
        values = np.column_stack([np.broadcast_to(each, len(rows))[part] for each in weights])
        ends = indptr[1:][part] = indptr[first] + present.sum(axis=1).cumsum()
        filled = slice(indptr[first], ends[-1])
        indices[filled], data[filled] = (index[:, None] + offsets)[present], values[present]
    return csr_array((data[: indptr[-1]], indices[: indptr[-1]], indptr), shape=(len(rows), n))
