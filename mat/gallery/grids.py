"""Finite differences on a grid of m points a side, with Dirichlet boundaries."""

import numpy as np
from scipy.sparse import csr_array

from krylith.mat.gallery.stencil import Rows, listed, require_size, rows_of, stencil


def _constant(
    m: int, dimensions: int, rows: Rows | None, shift: float = 0, wind: float = 0
) -> csr_array:
    require_size(m, 2 * dimensions + 1, dimensions, rows=rows)
    lower, upper = [-1 - wind] * dimensions, [-1 + wind] * dimensions
    return stencil([m] * dimensions, 2 * dimensions - shift, lower, upper, rows)


def poisson1d(m: int = 1000, *, rows: Rows | None = None) -> csr_array:
    """The 3-point Laplacian.

    The grid has m points. `rows`, a range or an ascending array, builds only those rows.
    """
    return _constant(m, 1, rows)


def poisson2d(m: int = 500, *, rows: Rows | None = None) -> csr_array:
    """The 5-point Laplacian.

    The grid has m x m points. `rows`, a range or an ascending array, builds only those rows.
    """
    return _constant(m, 2, rows)


def poisson3d(m: int = 100, *, rows: Rows | None = None) -> csr_array:
    """The 7-point Laplacian.

    The grid has m x m x m points. `rows`, a range or an ascending array, builds only those rows.
    """
    return _constant(m, 3, rows)


def convection2d(m: int = 500, *, rows: Rows | None = None) -> csr_array:
    """5-point convection-diffusion: -1.5 upwind, -0.5 downwind, 4 on the diagonal.

    The grid has m x m points. `rows`, a range or an ascending array, builds only those rows.
    """
    return _constant(m, 2, rows, wind=0.5)


def convection3d(m: int = 80, *, rows: Rows | None = None) -> csr_array:
    """7-point convection-diffusion: -1.5 upwind, -0.5 downwind, 6 on the diagonal.

    The grid has m x m x m points. `rows`, a range or an ascending array, builds only those rows.
    """
    return _constant(m, 3, rows, wind=0.5)


def helmholtz2d(m: int = 300, *, rows: Rows | None = None) -> csr_array:
    """The 5-point Laplacian minus 0.02 I: indefinite from m = 31.

    The grid has m x m points. `rows`, a range or an ascending array, builds only those rows.
    """
    return _constant(m, 2, rows, shift=0.02)


def helmholtz3d(m: int = 40, *, rows: Rows | None = None) -> csr_array:
    """The 7-point Laplacian minus 0.1 I: indefinite from m = 17.

    The grid has m x m x m points. `rows`, a range or an ascending array, builds only those rows.
    """
    return _constant(m, 3, rows, shift=0.1)


def diffusion2d(m: int = 700, *, rows: Rows | None = None) -> csr_array:
    """5-point diffusion; each face has its own coefficient, log-uniform in [1, 100].

    The grid has m x m points. `rows`, a range or an ascending array, builds only those rows.
    """
    require_size(m, 5, 2, rows=rows)
    rows = rows_of(m * m, rows)
    first, last = (int(rows[0]) // m, int(rows[-1]) // m + 1) if len(rows) else (0, 0)
    # Grid line i has the faces before it, then those between its points, in one stream.
    stream = np.random.PCG64(0).advance(first * (2 * m + 1))
    faces = 100.0 ** np.random.Generator(stream).random((last - first + 1, 2 * m + 1))
    part = listed(rows) - first * m
    south, north, west, east = (
        side.ravel()[part]
        for side in (faces[:-1, :m], faces[1:, :m], faces[:-1, m:-1], faces[:-1, m + 1 :])
    )
    return stencil((m, m), south + north + west + east, (-south, -west), (-north, -east), rows)
