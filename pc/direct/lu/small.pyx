"""One solve with a small matrix, where a solver's set-up would cost more than its arithmetic."""

from krylith.core.indices cimport Index
from krylith.core.vector cimport as_vec, int_data
from krylith.mat.csr cimport CSR
from krylith.pc.base cimport Inverse

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX
from krylith.mat.checks import inspect_indices
from krylith.mat.kernels.permutation import transpose
from krylith.mat.ordering.graph import graph_of
from krylith.pc.direct.analysis import analyse
from krylith.pc.direct.base import STEPS, SUSPICIOUS_PIVOT
from krylith.pc.direct.lu.elimination import RowElimination
from krylith.pc.direct.lu.structure import weigh_columns
from krylith.pc.direct.refinement import Refined

cdef enum:
    LARGEST_ORDER = 2000
    # Beyond these, dense fronts make up for the set-up.
    MOST_OPERATIONS = 1_500_000
    MOST_ENTRIES = 30_000
    # In the time of one update: an entry of L, and an ordering's cost at all and for each entry.
    ENTRY_COST = 16
    ORDERING_SETUP = 20_000
    ORDERING_COST = 60

# With no matching behind it, the pivoting is stricter than usual.
cdef double THRESHOLD = 0.1
cdef double ACCEPTED_ERROR = 1e-10
cdef tuple ROWS = (sparse.csr_array, sparse.csr_matrix)
cdef tuple COLUMNS = (sparse.csc_array, sparse.csc_matrix)
cdef tuple SCALARS = (np.dtype(np.float64), np.dtype(np.complex128))
cdef object INDICES = np.dtype(INDEX), ndarray = np.ndarray


cdef bint _is_vector(array, dtype, Py_ssize_t size) except -1:
    return (
        type(array) is ndarray
        and array.dtype == dtype
        and array.shape == (size,)
        and array.flags.c_contiguous
        and array.flags.aligned
    )


cdef CSR _plain_entries(A, Py_ssize_t n, dtype):
    """None unless A is compressed, sorted and sound, and has these types already."""
    if type(A) not in ROWS and type(A) not in COLUMNS or A.shape != (n, n):
        return None
    indptr, indices, data = A.indptr, A.indices, A.data
    if not _is_vector(indptr, INDICES, n + 1):
        return None
    cdef const Index* starts = int_data(indptr)
    cdef Py_ssize_t i, count = starts[n]
    for i in range(n):
        if starts[i] >= starts[i + 1]:
            return None
    if starts[0] or count > MOST_ENTRIES:
        return None
    if not (_is_vector(indices, INDICES, count) and _is_vector(data, dtype, count)):
        return None
    indptr, indices = indptr.copy(), indices.copy()
    if inspect_indices(indptr, indices, n) != (True, True):
        return None
    entries = CSR.wrap(indptr, indices, data, (n, n))
    return entries if type(A) in ROWS else transpose(entries)


cdef Py_ssize_t _narrow_envelope(CSR A) noexcept:
    """The size of the lower envelope, if filling it beats an ordering; else -1."""
    cdef Py_ssize_t i, envelope = 0, width = 0
    for i in range(A.rows):
        if A.starts[i] < A.starts[i + 1]:
            envelope += max(0, i - A.column_indices[A.starts[i]])
            width = max(width, A.column_indices[A.starts[i + 1] - 1] - i)
    if envelope * (width + ENTRY_COST) > ORDERING_SETUP + ORDERING_COST * A.starts[A.rows]:
        return -1
    return envelope


def solve_if_small(source, b):
    """The x of A x = b, or None unless the system is small, plainly stored and benign.

    It reports nothing: whatever is wrong or doubtful is left to the general route.
    """
    if type(b) is not ndarray or b.ndim != 1 or not 0 < len(b) <= LARGEST_ORDER:
        return None
    cdef Py_ssize_t n = len(b)
    dtype = b.dtype
    if dtype not in SCALARS or not _is_vector(b, dtype, n):
        return None
    cdef CSR A = _plain_entries(source, n, dtype)
    if A is None:
        return None
    cdef Py_ssize_t entries = _narrow_envelope(A)
    if entries >= 0:
        order = np.arange(n, dtype=INDEX)
    else:
        prediction = analyse(graph_of(A), 0)
        order, entries = prediction.order, prediction.entries
        if 2 * prediction.operations > MOST_OPERATIONS:
            return None
    factors = RowElimination(order, order, np.array((0, n), INDEX), dtype, entries + 3 * n)
    done = factors.eliminate(A, weigh_columns(A)[0], THRESHOLD, 2 * MOST_OPERATIONS)
    if done < n or not factors.weakest_pivot > SUSPICIOUS_PIVOT:
        return None
    cdef Inverse solver = Refined()
    solver.size, solver.is_complex, solver.space = n, A.is_complex, A.space
    solver._use(factors, A, STEPS)
    x = np.empty(n, dtype)
    solver.c_apply(as_vec(b), as_vec(x))
    return x if solver.backward_error < ACCEPTED_ERROR else None
