"""A saddle-point problem."""

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX
from krylith.mat.gallery.stencil import Rows, listed, require_size, rows_of, stencil


def staggered_grids(m: int) -> list[tuple[int, ...]]:
    """Those of the two velocities and of the pressure."""
    return [(m, m - 1), (m - 1, m), (m, m)]


def stokes(
    m: int = 200, *, free_pressure: bool = False, rows: Rows | None = None
) -> sparse.csr_array:
    """Marker-and-cell Stokes flow on m x m cells: two velocities, then the pressure.

    The last pressure is removed, unless `free_pressure` asks for the singular matrix. With
    `rows`, a range or an ascending array, only those rows are built.
    """
    require_size(m, 18, 2, least=2, rows=rows)
    faces = m * (m - 1)
    order = 2 * faces + m * m - (not free_pressure)
    rows, firsts = listed(rows_of(order, rows)), (0, faces, 2 * faces)
    fields = np.split(rows, np.searchsorted(rows, firsts[1:]))
    u, v, cell = (part - first for part, first in zip(fields, firsts, strict=True))
    index_type = INDEX if 7 * order < 2**31 else np.int64
    triples = []
    # The Laplacian of each velocity, and the difference of the pressures beside each face.
    for face, first, shape, step in zip((u, v), firsts, staggered_grids(m), (1, m), strict=False):
        laplacian = stencil(shape, 4, (-1, -1), (-1, -1), face).tocoo()
        at = first + face[laplacian.row]
        triples.append((laplacian.data, at, laplacian.col + np.int64(first)))
        behind = 2 * faces + face // shape[1] * m + face % shape[1]
        triples += [(-1.0, first + face, behind), (1.0, first + face, behind + step)]
    # The transpose of those differences.
    i, j = divmod(cell, m)
    east, north = cell - i, faces + cell
    sides = (east - 1, j > 0), (east, j < m - 1), (north - m, i > 0), (north, i < m - 1)
    for sign, (side, present) in zip((1.0, -1.0, 1.0, -1.0), sides, strict=True):
        triples.append((sign, 2 * faces + cell[present], side[present]))
    values, row, column = np.hstack([np.broadcast_arrays(*triple) for triple in triples])
    kept = column < order
    at = np.searchsorted(rows, row[kept].astype(np.int64))
    positions = at.astype(index_type), column[kept].astype(index_type)
    return sparse.csr_array((values[kept], positions), shape=(len(rows), order))
