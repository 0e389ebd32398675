"""How far back in the order of elimination each line of a matrix reaches."""

from krylith.core.indices cimport Index
from krylith.core.parts cimport aligned_start, share
from krylith.core.scalars cimport cdouble, magnitude
from krylith.core.vector cimport int_data
from krylith.pc.multilevel.panel cimport Side, Source

import numpy as np

from krylith.core.arrays import INDEX

ctypedef struct Job:
    Source source
    bint is_complex
    double weak
    Index* earliest


cdef inline double _size(const Job* job, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    cdef double scale = job.source.row_scale[i] * job.source.column_scale[job.source.columns[k]]
    if job.is_complex:
        return scale * magnitude((<const cdouble*>job.source.values)[k])
    return scale * magnitude((<const double*>job.source.values)[k])


cdef void _scan(const void* given, int part, int parts, double* unused) noexcept nogil:
    cdef const Job* job = <const Job*>given
    cdef Source source = job.source
    cdef Py_ssize_t line, i, k, diagonal, end = aligned_start(source.size, part + 1, parts)
    cdef Index least, index
    for line in range(aligned_start(source.size, part, parts), end):
        i, least, diagonal = source.order[line], line, -1
        for k in range(source.starts[i], source.starts[i + 1]):
            index = source.position[source.columns[k]]
            least, diagonal = min(least, index), k if index == line else diagonal
        if job.weak and (diagonal < 0 or _size(job, i, diagonal) < job.weak):
            least = -1 - least
        job.earliest[line] = least


def earliest_entries(Side side not None, double weak):
    """The least index in each line, or the line's own if that is less.

    A line whose diagonal entry is under `weak` needs the line before it, and reaches as far.
    """
    cdef Py_ssize_t k, n = side.source.size
    earliest = np.empty(n, INDEX)
    cdef Job job = Job(side.source, side.kept.is_complex, weak, int_data(earliest))
    with nogil:
        share(_scan, &job, side.source.starts[n], NULL, 0)
        for k in range(n if weak else 0):
            if job.earliest[k] < 0:
                job.earliest[k] = min(-1 - job.earliest[k], job.earliest[k - 1] if k else 0)
    return earliest
