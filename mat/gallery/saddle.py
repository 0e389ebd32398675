"""A saddle-point problem."""

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX
from krylith.mat.gallery.stencil import require_size, rows_of, stencil


def stokes(
    m: int = 200, *, free_pressure: bool = False, rows: range | None = None
) -> sparse.csr_array:
    """Marker-and-cell Stokes flow on m x m cells: two velocities, then the pressure.

    The last pressure is removed, unless `free_pressure` asks for the singular matrix. With
    `rows`, a range, only those rows are built.
    """
    require_size(m, 18, 2, least=2, rows=rows)
    faces = m * (m - 1)
    order = 2 * faces + m * m - (not free_pressure)
    rows = rows_of(order, rows)
    u, v, p = (
        range(*np.clip([rows.start - first, rows.stop - first], 0, count))
        for first, count in ((0, faces), (faces, faces), (2 * faces, m * m))
    )
    index_type = INDEX if 7 * order < 2**31 else np.int64
    triples = []
    # The Laplacian of each velocity, and the difference of the pressures beside each face.
    for part, first, shape, step in ((u, 0, (m, m - 1), 1), (v, faces, (m - 1, m), m)):
        laplacian = stencil(shape, 4, (-1, -1), (-1, -1), part).tocoo()
        face = np.arange(part.start, part.stop)
        at = laplacian.row + np.int64(first + part.start)
        triples.append((laplacian.data, at, laplacian.col + np.int64(first)))
        behind = 2 * faces + face // shape[1] * m + face % shape[1]
        triples += [(-1.0, first + face, behind), (1.0, first + face, behind + step)]
    # The transpose of those differences.
    cell = np.arange(p.start, p.stop)
    i, j = divmod(cell, m)
    east, north = cell - i, faces + cell
    sides = (east - 1, j > 0), (east, j < m - 1), (north - m, i > 0), (north, i < m - 1)
    for sign, (side, present) in zip((1.0, -1.0, 1.0, -1.0), sides, strict=True):
        triples.append((sign, 2 * faces + cell[present], side[present]))
    values, row, column = np.hstack([np.broadcast_arrays(*triple) for triple in triples])
    kept = column < order
    positions = (row[kept] - rows.start).astype(index_type), column[kept].astype(index_type)
    return sparse.csr_array((values[kept], positions), shape=(len(rows), order))
