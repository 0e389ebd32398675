"""Where each entry of A, and each row that a front hands on, will go in the fronts."""

cimport cython
from libc.string cimport memset

from krylith.core.indices cimport Offset
from krylith.core.signals cimport poll_signals
from krylith.core.tasks cimport run_tasks
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport int_data
from krylith.mat.csr cimport CSR
from krylith.pc.direct.supernodes cimport fetch_rows

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    # The fronts of one task of the symbolic phase.
    SHARE = 256

ctypedef struct Listing:
    void* tree
    void* A
    const Index* rows
    const Index* edge_starts
    const Index* neighbours
    bint symmetric
    Lines across, down
    Index* relative
    Index* places       # of each label in the current front, for each worker


cdef Index* _indices(Placement plan, Py_ssize_t size) except NULL:
    plan.arrays.append(np.empty(size + 1, INDEX))
    return int_data(plan.arrays[len(plan.arrays) - 1])


cdef Lines _lines(Placement plan, Py_ssize_t n, Py_ssize_t room) except *:
    room += AHEAD
    return Lines(_indices(plan, n + 1), _indices(plan, room), _indices(plan, room))


cdef int _list_across(Listing* job, CSR A, const Index* position) except -1 nogil:
    """Places are labels for now. For an LU, the other entries are listed from the far end."""
    cdef Lines lines = job.across
    cdef const Index* columns = A.column_indices
    cdef Index i, j, k, row
    cdef Py_ssize_t count = 0, back = A.starts[A.rows] + 1
    lines.starts[0] = 0
    for i in range(A.rows):
        if i % 4096 == 0:
            poll_signals()
        fetch_rows(A.starts, columns, job.rows + i, A.rows - i)
        row = job.rows[i]
        if job.symmetric:
            for k in range(A.starts[row], A.starts[row + 1]):
                j = position[columns[k]]
                lines.sources[count], lines.places[count] = k, j
                count += j >= i
        else:
            for k in range(A.starts[row], A.starts[row + 1]):
                j = position[columns[k]]
                lines.sources[count], lines.places[count] = k, j
                lines.sources[back], lines.places[back] = k, j
                count, back = count + (j >= i), back - (j < i)
        lines.starts[i + 1] = count
    return 0


cdef void _list_down(Listing* job, CSR A) noexcept nogil:
    """Sort the entries under the diagonal by column."""
    cdef Lines across = job.across, down = job.down
    cdef Py_ssize_t i, j, _k, at, n = A.rows, back = A.starts[n] + 1
    memset(down.starts, 0, (n + 2) * sizeof(Index))
    for at in range(across.starts[n] + 2, back + 1):
        down.starts[across.places[at] + 2] += 1
    for j in range(n):
        down.starts[j + 2] += down.starts[j + 1]
    for i in range(n):
        j = job.rows[i]
        for _k in range(A.starts[j + 1] - A.starts[j] - across.starts[i + 1] + across.starts[i]):
            at = down.starts[across.places[back] + 1]
            down.starts[across.places[back] + 1] = at + 1
            down.sources[at], down.places[at] = across.sources[back], i
            back -= 1


cdef int _prepare(void* listing, Index task, int worker) except -1 nogil:
    cdef Listing* job = <Listing*>listing
    if task == 0:
        return (<Supernodes>job.tree).fill_rows(job.edge_starts, job.neighbours)
    _list_across(job, <CSR>job.A, (<Supernodes>job.tree).position)
    if not job.symmetric:
        _list_down(job, <CSR>job.A)
    return 0


cdef inline void _to_places(Lines lines, Index first, Index end, const Index* place) noexcept nogil:
    cdef Index k
    for k in range(lines.starts[first], lines.starts[end]):
        lines.places[k] = place[lines.places[k]]


cdef int _place_fronts(Listing* job, Supernodes tree, Index part, Index* place) except -1 nogil:
    cdef Index s, j, child, first, end
    cdef Offset at
    for s in range(part * SHARE, min((part + 1) * SHARE, tree.count)):
        first, end = tree.first[s], tree.first[s + 1]
        for j in range(first, end):
            place[j] = j - first
        for at in range(tree.starts[s], tree.starts[s + 1]):
            place[tree.rows[at]] = end - first + at - tree.starts[s]
        child = tree.child[s]
        while child >= 0:
            for at in range(tree.starts[child], tree.starts[child + 1]):
                job.relative[at] = place[tree.rows[at]]
            child = tree.sibling[child]
        _to_places(job.across, first, end, place)
        if not job.symmetric:
            _to_places(job.down, first, end, place)
    return poll_signals()


cdef int _place(void* listing, Index part, int worker) except -1 nogil:
    cdef Listing* job = <Listing*>listing
    cdef Index* place = job.places + worker * (<CSR>job.A).rows
    return _place_fronts(job, <Supernodes>job.tree, part, place)


@cython.final
cdef class Placement:
    """For A[rows][:, tree.order], whose pattern the graph must cover. It finds the tree's rows."""

    def __cinit__(self, Supernodes tree not None, graph, CSR A not None, rows, bint symmetric):
        cdef int workers = min(threads_for(A.nnz // 4), 4)
        self.tree, self.symmetric, self.arrays = tree, symmetric, []
        self.across, self.relative = _lines(self, A.rows, A.nnz), _indices(self, tree.row_count)
        if not symmetric:
            self.down = _lines(self, A.rows, A.nnz)
        places = np.empty(workers * A.rows, INDEX)
        cdef Listing job = Listing(
            <void*>tree, <void*>A, int_data(rows), int_data(graph.indptr), int_data(graph.indices),
            symmetric, self.across, self.down, self.relative, int_data(places)
        )
        with nogil:
            run_tasks(_prepare, &job, 2, workers)
            run_tasks(_place, &job, (tree.count + SHARE - 1) // SHARE, workers)
