"""A real triangular factor that lies on a few diagonals, solved four rows at a time.

No column is stored. Four rows make a block, which holds their entries on the first diagonal,
on each of the far ones, and going backward their reciprocal pivots. Equal blocks are stored
once: with constant coefficients the factors settle to constants, and stay in the cache.
The recurrence along the first diagonal is solved inside the registers, as a prefix sum.
"""

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcmp, memcpy, memset

from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals
from krylith.core.simd cimport Lanes, lane_sum, load, spread, store, vectorized
from krylith.core.vector cimport Vec, double_data, int_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.pc.triangular.sweeps cimport Segment, Sweep, all_finite, row_at, stored

import numpy as np

from krylith.core.arrays import INDEX

cdef extern from "krylith/pc/triangular/lanes.h" nogil:
    Lanes mix "krylith_mix"(Lanes a, Lanes b, int i, int j, int k, int m) noexcept
    Lanes widen "krylith_widen"(...) noexcept

cdef enum:
    HASH_BITS = 16

# Consecutive whole blocks, none of which reads outside what is solved already.
ctypedef struct Run:
    const void* table
    const Index* blocks
    Py_ssize_t count
    const Index* distances
    Py_ssize_t diagonals
    const double* r         # at the lowest row of the first block, like z
    double* z
    double scale
    double previous         # the solution in the row before
    double dot


cdef inline void _solve_run(
    Run* run, const stored* table, bint backward, Py_ssize_t diagonals
) noexcept nogil:
    cdef Py_ssize_t width = 4 * (diagonals + backward), sign = 1 if backward else -1, block, k
    cdef const Index* blocks = run.blocks
    cdef const Index* distances = run.distances
    cdef Py_ssize_t second = sign * distances[1] if diagonals > 1 else 0
    cdef Py_ssize_t third = sign * distances[2] if diagonals > 2 else 0
    cdef const double* r = run.r
    cdef double* z = run.z
    cdef const stored* entries
    cdef Lanes zero = spread(0), one = spread(1), scale = spread(run.scale), dot = zero
    cdef Lanes previous = spread(run.previous), given, a, b
    for block in range(run.count):
        entries = table + blocks[block] * width
        if backward:
            given = load(z)
            a = given * (scale * widen(entries + 4 * diagonals))
            dot = dot + a * given
        else:
            a = load(r)
        for k in range(3, diagonals):
            a = a + widen(entries + 4 * k) * load(z + sign * distances[k])
        if diagonals > 2:
            a = a + widen(entries + 8) * load(z + third)
        if diagonals > 1:
            a = a + widen(entries + 4) * load(z + second)
        # Each lane is a + b times the lane before. Substitute within pairs, then across them.
        b = widen(entries)
        if backward:
            a = a + b * mix(a, zero, 1, 5, 3, 7)
            b = b * mix(b, one, 1, 5, 3, 7)
            a = a + b * mix(a, zero, 2, 2, 6, 7)
            b = b * mix(b, one, 2, 2, 6, 7)
            a = a + b * previous
            previous = mix(a, a, 0, 0, 0, 0)
        else:
            a = a + b * mix(zero, a, 0, 4, 2, 6)
            b = b * mix(one, b, 0, 4, 2, 6)
            a = a + b * mix(zero, a, 0, 1, 5, 5)
            b = b * mix(one, b, 0, 1, 5, 5)
            a = a + b * previous
            previous = mix(a, a, 3, 3, 3, 3)
        store(z, a)
        r, z = r - 4 * sign, z - 4 * sign
    run.dot = lane_sum(dot)


cdef void _dispatch(Run* run, const stored* table, bint backward) noexcept nogil:
    # Constant arguments give the 5- and 7-point stencils loops of their own.
    if backward and run.diagonals == 2:
        _solve_run(run, table, True, 2)
    elif backward and run.diagonals == 3:
        _solve_run(run, table, True, 3)
    elif backward:
        _solve_run(run, table, True, run.diagonals)
    elif run.diagonals == 2:
        _solve_run(run, table, False, 2)
    elif run.diagonals == 3:
        _solve_run(run, table, False, 3)
    else:
        _solve_run(run, table, False, run.diagonals)


cdef void _solve_run_here(Run* run, bint single, bint backward) noexcept nogil:
    if single:
        vectorized(_dispatch[float], run, <const float*>run.table, backward)
    else:
        vectorized(_dispatch[double], run, <const double*>run.table, backward)


cdef inline uint64_t _hash(const double* block, Py_ssize_t width) noexcept nogil:
    cdef uint64_t bits, mixed = 0
    cdef Py_ssize_t k
    for k in range(width):
        memcpy(&bits, block + k, 8)
        mixed = (mixed << 7 | mixed >> 57) + bits
    return (mixed ^ mixed >> 32) * 0x9E3779B97F4A7C15ULL


@cython.final
cdef class Diagonals(Sweep):
    """`distances` increase from 1, and the second is at least 4. Entries are stored negated."""

    name = "diagonals"
    cdef readonly object values, blocks, first_blocks, distances
    cdef void* entries
    cdef Index* block_at
    cdef Index* first_block
    cdef const Index* distance
    cdef Py_ssize_t diagonals, width, reach, near
    cdef bint single

    def __init__(self, CSR A not None, triangle, reciprocals, plan, distances, bint single):
        Sweep.__init__(self, plan)
        self.distances, self.distance = distances, int_data(distances)
        self.diagonals = len(distances)
        self.width = 4 * (self.diagonals + self.backward)
        self.reach, self.near = plan.reach, plan.near
        self.first_blocks = np.zeros(plan.bounds.size, INDEX)
        self.first_block = int_data(self.first_blocks)
        cdef Py_ssize_t k, segments = self.strands[self.strand_count]
        for k in range(segments):
            self.first_block[k + 1] = (
                self.first_block[k] + (self.bounds[k + 1] - self.bounds[k] + 3) // 4
            )
        self.blocks = np.empty(self.first_block[segments], INDEX)
        self.block_at = int_data(self.blocks)

        table = np.empty((self.blocks.size, self.width))
        self.entries = double_data(table)
        cdef int bits = min(max(self.blocks.size, 1).bit_length(), HASH_BITS)
        slots, places = np.zeros(1 << bits, INDEX), np.zeros(plan.reach + 1, INDEX)
        places[distances] = np.arange(0, 4 * self.diagonals, 4)
        distinct = self._pack(
            A,
            int_data(triangle.begin),
            int_data(triangle.end),
            double_data(reciprocals),
            int_data(places),
            int_data(slots),
            bits,
        )
        table.resize((distinct, self.width), refcheck=False)
        if single:
            with np.errstate(over="ignore", under="ignore"):
                table = table.astype(np.float32)
        self.values, self.entries, self.single = table, typed_data(table, table.dtype), single
        self.is_finite = all_finite(table)

    cdef Py_ssize_t _pack(
        self,
        CSR A,
        const Index* begin,
        const Index* end,
        const double* reciprocals,
        const Index* place,
        Index* slots,
        int bits,
    ) except -1:
        cdef const double* values = <const double*>A.values
        cdef const Index* columns = A.column_indices
        cdef double* table = <double*>self.entries
        cdef double* fresh
        cdef Index* slot
        cdef bint backward = self.backward
        cdef Py_ssize_t width = self.width, segment, block, first, step, lane, i, k, distinct = 0
        with nogil:
            for segment in range(self.strands[self.strand_count]):
                poll_signals()
                first = self.bounds[segment]
                for block in range(self.first_block[segment], self.first_block[segment + 1]):
                    fresh = table + distinct * width
                    memset(fresh, 0, width * sizeof(double))
                    for step in range(min(4, self.bounds[segment + 1] - first)):
                        i, lane = row_at(first + step, A.rows, backward), row_at(step, 4, backward)
                        if backward:
                            fresh[width - 4 + lane] = reciprocals[i]
                            for k in range(begin[i], end[i]):
                                fresh[place[columns[k] - i] + lane] = -values[k] * reciprocals[i]
                        else:
                            for k in range(begin[i], end[i]):
                                fresh[place[i - columns[k]] + lane] = (
                                    -values[k] * reciprocals[columns[k]]
                                )
                    first += 4
                    slot = slots + (_hash(fresh, width) >> (64 - bits))
                    if not distinct or memcmp(fresh, table + slot[0] * width, width * 8):
                        slot[0] = distinct
                        distinct += 1
                    self.block_at[block] = slot[0]
        return distinct

    cdef inline double _entry(self, Py_ssize_t at) noexcept nogil:
        return (<float*>self.entries)[at] if self.single else (<double*>self.entries)[at]

    cdef double _solve_singly(
        self, Segment segment, Py_ssize_t begin, Py_ssize_t end, double* r, double* z, double scale
    ) noexcept nogil:
        """Solve some positions of a segment, reading z only where there is an entry."""
        cdef const Index* blocks = self.block_at + self.first_block[segment.number]
        cdef Py_ssize_t sign = 1 if self.backward else -1, position, step, at, i, k
        cdef double total, entry, dot = 0
        for position in range(begin, end):
            i, step = row_at(position, self.size, self.backward), position - segment.begin
            at = blocks[step >> 2] * self.width + row_at(step & 3, 4, self.backward)
            total = r[i]
            if self.backward:
                total *= scale * self._entry(at + 4 * self.diagonals)
                dot += total * r[i]
            for k in range(self.diagonals - 1, -1, -1):
                entry = self._entry(at + 4 * k)
                if entry != 0 and self.distance[k] <= position:
                    total += entry * z[i + sign * self.distance[k]]
            z[i] = total
        return dot

    cdef double visit(self, Segment segment, Vec r, Vec z, double scale) noexcept nogil:
        cdef double* source = <double*>r.data
        cdef double* target = <double*>z.data
        # Before `safe`, the zeros that pad a diagonal point outside z or into another strand.
        cdef Py_ssize_t safe = max(self.reach, segment.strand_begin + max(self.near, 1))
        cdef Py_ssize_t skipped = (max(safe - segment.begin, 0) + 3) // 4
        cdef Py_ssize_t begin = min(segment.begin + 4 * skipped, segment.end), lowest
        cdef double dot = self._solve_singly(segment, segment.begin, begin, source, target, scale)
        cdef Run run
        run.count = (segment.end - begin) // 4
        if run.count:
            lowest = self.size - 4 - begin if self.backward else begin
            run.table, run.distances, run.diagonals = self.entries, self.distance, self.diagonals
            run.blocks = self.block_at + self.first_block[segment.number] + skipped
            run.r, run.z, run.scale = source + lowest, target + lowest, scale
            run.previous = target[row_at(begin - 1, self.size, self.backward)]
            _solve_run_here(&run, self.single, self.backward)
            dot += run.dot
        begin += 4 * run.count
        return dot + self._solve_singly(segment, begin, segment.end, source, target, scale)
