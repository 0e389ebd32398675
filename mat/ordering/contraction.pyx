"""The pattern of a matrix in which pairs of unknowns have become one."""

from libc.string cimport memmove

from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals
from krylith.core.tasks cimport run_tasks
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport int_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.sorting cimport sort_indices

import numpy as np

from krylith.core.arrays import INDEX
from krylith.mat.structure import pattern_like

# Part k has the groups from bounds[k] on, and writes from room[bounds[k]] on.
ctypedef struct Job:
    Py_ssize_t size
    const Index* starts
    const Index* columns
    const Index* group
    const Index* pairs
    const Index* bounds
    const Index* room
    Index* seen         # for each part and group, the last row that had it
    Index* lengths
    Index* indices


cdef int _contract(void* given, Index part, int unused) except -1 nogil:
    cdef Job job = (<Job*>given)[0]
    cdef Index* seen = job.seen + part * job.size
    cdef Index* row = job.indices + job.room[job.bounds[part]] + part
    cdef Py_ssize_t g, member, i, k, j, count
    for g in range(job.bounds[part], job.bounds[part + 1]):
        if g % 4096 == 0:
            poll_signals()
        count = 0
        for member in range(1 + (job.pairs[2 * g + 1] >= 0)):
            i = job.pairs[2 * g + member]
            for k in range(job.starts[i], job.starts[i + 1]):
                j = row[count] = job.group[job.columns[k]]
                count += seen[j] != g
                seen[j] = g
        sort_indices(row, count)
        job.lengths[g], row = count, row + count
    return 0


def contract_pairs(CSR A not None, group, pairs):
    """A matrix of ones, with a row and a column for each row of `pairs`.

    Those hold one unknown and -1, or two. `group` has the number of each unknown's pair.
    """
    cdef Py_ssize_t part, n = len(pairs)
    cdef int parts = threads_for(A.nnz)
    counts = np.append(np.diff(A.indptr), INDEX(0))
    room, indptr = np.zeros(n + 1, INDEX), np.zeros(n + 1, INDEX)
    np.cumsum(counts.take(pairs[:, 0]) + counts.take(pairs[:, 1]), out=room[1:])
    bounds = room[:n].searchsorted(np.linspace(0, A.nnz + 1, parts + 1)).astype(INDEX)
    seen, indices = np.full(parts * n, -1, INDEX), np.empty(A.nnz + parts, INDEX)
    cdef Job job = Job(
        n, A.starts, A.column_indices, int_data(group), int_data(pairs), int_data(bounds),
        int_data(room), int_data(seen), int_data(indptr) + 1, int_data(indices),
    )
    with nogil:
        run_tasks(_contract, &job, parts, parts)
    np.cumsum(indptr, out=indptr)
    cdef const Index* starts = int_data(indptr)
    for part in range(1, parts):
        memmove(
            job.indices + starts[job.bounds[part]], job.indices + job.room[job.bounds[part]] + part,
            (starts[job.bounds[part + 1]] - starts[job.bounds[part]]) * sizeof(Index),
        )
    return pattern_like(A, indptr, indices[: starts[n]])
