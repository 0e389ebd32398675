"""A finished factor, and the sharing of its solves among threads."""

cimport cython
from cython.parallel cimport parallel
from libc.string cimport memcpy, memset

from krylith.core.simd cimport simd_level
from krylith.core.tasks cimport run_tasks
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport int_data, typed_data
from krylith.pc.multilevel.lines cimport Lines, Strip
from krylith.pc.multilevel.octets cimport WIDTH
from krylith.pc.multilevel.packing cimport Packing, pack_run
from krylith.pc.multilevel.runs cimport Head, Sweep
from krylith.pc.multilevel.sweeps cimport sweep_run
from krylith.pc.triangular.pipeline cimport (
    Progress,
    announce,
    omp_get_num_threads,
    omp_get_thread_num,
    wait_for,
)
from krylith.pc.triangular.sweeps cimport all_finite

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    BEGUN = 1
    DONE = 2
    MOST_PARTS = 64     # that are swept at once

#: Strips are flat under so many real entries to a row, for each `simd_level`; and under half
#: as many again if they are complex.
_FLAT = 9, 4, 1.9

ctypedef struct Sharing:
    Sweep sweep
    const Run* runs
    int parts
    double* tail
    Py_ssize_t length   # of the tail, in doubles
    Progress* team


cdef void _sweep_parts(const Sharing* job, int member, int members) noexcept nogil:
    cdef int part = member
    while part < job.parts:
        if part and job.sweep.reciprocals:
            memcpy(job.tail + part * job.length, job.tail, job.length * 8)
        elif part:
            memset(job.tail + part * job.length, 0, job.length * 8)
        sweep_run(&job.sweep, job.runs + part)
        part += members


cdef void _sweep_as(const Sharing* job, int member, int members) noexcept nogil:
    """The members wait for each other awake, since to wake one takes longer than the trunk."""
    cdef Py_ssize_t other, k
    if member == 0 and job.sweep.reciprocals:
        sweep_run(&job.sweep, job.runs + job.parts)
    if member:
        wait_for(job.team, BEGUN)
    else:
        announce(job.team, BEGUN)
    _sweep_parts(job, member, members)
    if member:
        announce(job.team + member, DONE)
        wait_for(job.team, DONE)
        return
    for other in range(1, members):
        wait_for(job.team + other, DONE)
    if not job.sweep.reciprocals:
        for other in range(1, job.parts):
            for k in range(job.length):
                job.tail[k] += job.tail[other * job.length + k]
        sweep_run(&job.sweep, job.runs + job.parts)
    announce(job.team, DONE)


cdef void _sweep(Strips self, Block X, const void* reciprocals, bint conjugates) noexcept nogil:
    cdef Py_ssize_t width = X.width << self.is_complex
    cdef Progress[MOST_PARTS] team
    cdef Sharing job = Sharing(
        Sweep(X, reciprocals, self.single, self.is_flat, conjugates), self.runs, self.parts,
        <double*>X.data + self.tail * width, (self.size - self.tail) * width, &team[0],
    )
    cdef int member, members = max(min(self.parts, threads_for(self.nnz), <int>MOST_PARTS), 1)
    for member in range(members):
        team[member].position = 0
    if members == 1:
        _sweep_as(&job, 0, 1)
    else:
        with parallel(num_threads=members):
            _sweep_as(&job, omp_get_thread_num(), omp_get_num_threads())


cdef list _make_room(Run* run, const Strip* strips, Py_ssize_t count, Strips owner):
    cdef Py_ssize_t s, rows = 4, entries = 0
    dtype = np.dtype(np.float32 if owner.single else np.float64)
    for s in range(count):
        rows, entries = rows + ((strips[s].end + 3) & -4), entries + strips[s].entries
    heads = np.empty(count * sizeof(Head), np.uint8)
    indices = np.empty(entries + WIDTH if owner.is_flat else rows, INDEX)
    masks = np.empty(0 if owner.is_flat else rows, np.uint8)
    values = np.empty((entries << owner.is_complex) + WIDTH, dtype)
    run.heads, run.indices = <Head*>typed_data(heads, np.uint8), int_data(indices)
    run.masks, run.values = <unsigned char*>typed_data(masks, np.uint8), typed_data(values, dtype)
    return [values, heads, indices, masks]


@cython.final
cdef class Strips:
    """The `lines`, if `single` in float32 where none overflows.

    They are renumbered so that those of the mask `eliminated` come first, and `bounds` are those
    of their parts. With `trims`, the entries at deferred indices are left out.
    """

    def __init__(
        self, Lines lines not None, bint single, eliminated=None, bounds=(0,), bint trims=False
    ):
        cdef Py_ssize_t k, rows = 0, n = lines.size
        self.size, self.parts, self.is_complex = n, len(bounds) - 1, lines.is_complex
        eliminated = np.ones(n, bool) if eliminated is None else eliminated
        closed = np.packbits(eliminated, bitorder="little")
        firsts = np.array([np.count_nonzero(eliminated[:end]) for end in (*bounds, n)], INDEX)
        strips = np.array([*(bound // WIDTH for bound in bounds), lines.strip_count], INDEX)
        self.single, self.tail = single, firsts[self.parts]
        self.room = n + max(self.parts - 1, 0) * (n - self.tail)
        for k in range(lines.strip_count):
            rows += lines.factor.strips[k].end
        least = _FLAT[simd_level] * (1.5 if self.is_complex else 1) * rows
        self.is_flat = lines.nnz < least and self.room * WIDTH < 2**31
        runs = np.empty((self.parts + 1) * sizeof(Run), np.uint8)
        self.runs, self.arrays = <Run*>typed_data(runs, np.uint8), []
        cdef Packing job = Packing(
            lines.factor.strips, int_data(strips), int_data(firsts),
            <unsigned char*>typed_data(closed, np.uint8), self.runs, self.parts, self.tail, n,
            firsts[self.parts + 1], firsts[self.parts + 1] if trims else n, self.is_complex,
            single, self.is_flat,
        )
        for k in range(self.parts + 1):
            self.arrays.append(_make_room(
                self.runs + k, job.strips + job.bounds[k], job.bounds[k + 1] - job.bounds[k], self
            ))
        self.arrays.append(runs)
        with nogil:
            run_tasks(pack_run, &job, self.parts + 1, max(self.parts, 1))
        self.nnz = 0
        for k in range(self.parts + 1):
            self.nnz += self.runs[k].value_count >> self.is_complex
            if single and not all_finite(self.arrays[k][0][: self.runs[k].value_count]):
                self.__init__(lines, False, eliminated, bounds, trims)
                break

    cdef void descend(self, Block X, bint conjugates) noexcept nogil:
        _sweep(self, X, NULL, conjugates)

    cdef void ascend(self, Block X, const void* reciprocals) noexcept nogil:
        _sweep(self, X, reciprocals, False)
