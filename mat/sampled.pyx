"""An outer product on a sparse pattern, which is the gradient of a solve by its matrix."""

from libc.stdint cimport int32_t, int64_t

from krylith.core.indices cimport Offset
from krylith.core.scalars cimport scalar

ctypedef fused integer:
    int32_t
    int64_t


def sample_product(
    const integer[::1] rows,
    const integer[::1] columns,
    const scalar[:, ::1] X,
    const scalar[:, ::1] Y,
    scalar[::1] out,
):
    """The entries of X transpose(Y) at these places."""
    cdef Offset at, count = out.shape[0]
    cdef Py_ssize_t k, width = X.shape[1]
    cdef size_t i, j
    cdef scalar total
    if not (rows.shape[0] == columns.shape[0] == count and Y.shape[1] == width):
        raise ValueError("The sizes do not match.")
    with nogil:
        for at in range(count):
            i, j = rows[at], columns[at]
            if i >= <size_t>X.shape[0] or j >= <size_t>Y.shape[0]:
                raise IndexError("A place lies outside the product.")
            total = 0
            for k in range(width):
                total = total + X[i, k] * Y[j, k]
            out[at] = total
