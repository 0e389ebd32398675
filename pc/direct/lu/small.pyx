"""One solve with a small matrix, where a solver's set-up would cost more than its arithmetic."""

from krylith.core.vector cimport as_vec
from krylith.mat.csr cimport CSR
from krylith.pc.base cimport Inverse

import numpy as np

from krylith.core.arrays import INDEX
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


def solve_if_small(CSR A not None, b):
    """The x of A x = b for a vector of A's type, or None unless the system is small and benign.

    It reports nothing: whatever is wrong or doubtful is left to the general route.
    """
    cdef Py_ssize_t n = A.rows
    dtype = A.data.dtype
    if not 0 < n <= LARGEST_ORDER or A.starts[n] > MOST_ENTRIES:
        return None
    if A.columns != n or b.shape != (n,) or b.dtype != dtype:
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
    b, x = np.ascontiguousarray(b), np.empty(n, dtype)
    solver.c_apply(as_vec(b), as_vec(x))
    return x if solver.backward_error < ACCEPTED_ERROR else None
