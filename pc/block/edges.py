"""The nodal spaces beside a space of edge elements, and the definite form of its matrix."""

from typing import Any

import numpy as np

from krylith.core.arrays import Array, as_scalars, require_finite
from krylith.core.errors import InputError
from krylith.mat.algebra import Share
from krylith.mat.canonical import canonical, from_scipy

#: What is below this share of the terms that it was summed from is taken to be rounding.
NOISE = 1e-12


def nodal_spaces(A: Share, gradient: Any, coordinates: Any) -> list[Share]:
    """The real maps to the edges from the gradients, and from each component of a vector field."""
    if gradient is None or coordinates is None:
        raise InputError(
            "Give pc_gradient, a sparse matrix with a row for each edge that holds -1 and 1 for "
            "its vertices, and pc_coordinates, an array with a row for each vertex, in a dict."
        )
    points = as_scalars(coordinates, "pc_coordinates")
    require_finite(points, "pc_coordinates")
    dimensions = A.reducer.each(points.shape[1] if points.ndim == 2 else 0)
    if dimensions[0] not in (2, 3) or (dimensions != dimensions[0]).any() or points.dtype != float:
        raise InputError(
            f"pc_coordinates holds {points.dtype} in shape {points.shape}. "
            "Give a row of 2 or 3 real numbers for each vertex."
        )
    G = _checked_gradient(A, gradient, len(points))
    ends = G.with_values(abs(G.entries.data) / 2)
    return [G, *(ends.scaled(G.times(x)) for x in points.T)]


def _checked_gradient(A: Share, given: Any, vertices: int) -> Share:
    G, shape = canonical(given, "pc_gradient"), (A.entries.rows, int(A.reducer.sum(vertices)))
    if G.shape != shape:
        raise InputError(
            f"pc_gradient has shape {G.shape}. Give {shape}: a row for each row of A, and a column "
            "for each row of pc_coordinates."
        )
    if G.is_complex and G.data.imag.any():
        raise InputError("pc_gradient is complex. Give a real one.")
    matrix = G.to_scipy().real.copy()
    matrix.eliminate_zeros()
    lengths, unbalanced = np.diff(matrix.indptr), abs(matrix.sum(axis=1))
    wrong = ((lengths != 0) & (lengths != 2)) | (unbalanced > 1e-6 * abs(matrix).sum(axis=1))
    if wrong.any():
        raise InputError(
            f"Row {np.argmax(wrong)} of pc_gradient is not the difference of two vertices. Give "
            "the gradient of lowest-order edge elements, with the vertices on the boundary too."
        )
    return A.with_columns(from_scipy(matrix), vertices)


def term_sizes(A: Share, P: Share) -> Array:
    """The size of the terms from which the diagonal of Pᴴ A P is summed."""
    R = P.transposed()
    return R.with_values(abs(R.entries.data) ** 2).times(abs(A.diagonal()))


def positive_form(A: Share, G: Share, hermitian: bool) -> Share:
    """For K - k² M + i B with a real G, about K + k² M + |B|.

    Gᴴ A G is -k² times a Laplacian. A diagonal matrix on the edges that holds the weights of
    this Laplacian equals M on the gradients, and so on all that K does not outweigh.
    """
    data = A.entries.data
    if hermitian or not A.entries.is_complex:
        return _with_positive_mass(_upright(A), G)
    real, imaginary = (A.with_values(np.ascontiguousarray(part)) for part in (data.real, data.imag))
    return real.holding(_with_positive_mass(_upright(real), G).view + _upright(imaginary).view)


def _upright(A: Share) -> Share:
    """A or its negative, whichever has a positive trace."""
    return A if A.reducer.sum(A.diagonal().real.sum()) >= 0 else A.with_values(-A.entries.data)


def _with_positive_mass(A: Share, G: Share) -> Share:
    ends = G.with_values((G.entries.data != 0).astype(A.entries.dtype))
    G = G.with_values(G.entries.data.astype(A.entries.dtype))
    laplacian = A.projected(G, G)
    diagonal = laplacian.diagonal().real
    on_both_ends = (ends @ laplacian).view.multiply(ends.view).sum(axis=1)
    # Twice the entry of the Laplacian between the two vertices of each edge.
    weights = (on_both_ends - ends.times(diagonal)).real
    negative = ends.times(1.0 * (diagonal < -NOISE * term_sizes(A, G))).real > 0
    lengths = (abs(G.view).sum(axis=1) / 2) ** 2
    return A.plus_diagonal(negative * weights.clip(0) / np.where(lengths > 0, lengths, 1))
