"""The prolongators of classical multigrid.

Each takes a real `graph`, the marks of its strong entries, and a prolongator T whose rows are
empty for the points that are yet to be interpolated. An entry pulls if its sign is opposite to
that of its row's diagonal. The error at an `isolated` point is taken as zero.

De Sterck, Falgout, Nolting and Yang, Numer. Linear Algebra Appl. 15 (2008).
"""

cimport cython
from libc.math cimport fabs

from krylith.core.indices cimport Index
from krylith.core.vector cimport double_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.accumulator cimport Accumulator, add_entry, add_line
from krylith.mat.kernels.rows cimport Rows, zeroed
from krylith.mat.kernels.sorting cimport largest_first

import numpy as np

# The modified diagonal keeps at least this share of what the interpolation takes in.
cdef double LEAST_DIVISOR = 0.5


cdef class _Interpolation(Rows):
    cdef CSR graph, T
    cdef const double* values
    cdef const double* diagonal
    cdef const unsigned char* strong
    cdef const unsigned char* isolated
    cdef double drop
    cdef Py_ssize_t longest
    cdef tuple arrays

    def __init__(self, CSR graph, diagonal, strong, isolated, CSR T, drop=0, longest=0):
        self.graph, self.T, self.arrays = graph, T, (diagonal, strong, isolated)
        self.values, self.diagonal = <const double*>graph.values, double_data(diagonal)
        self.strong = <unsigned char*>typed_data(strong, np.uint8)
        self.isolated = <unsigned char*>typed_data(isolated, np.bool_)
        self.rows, self.columns, self.drop, self.longest = T.rows, T.columns, drop, longest

    cdef void* new_scratch(self, list arrays) except? NULL:
        return zeroed(arrays, self.columns, sizeof(double))

    @cython.final
    cdef inline bint is_known(self, Py_ssize_t i) noexcept nogil:
        return self.T.starts[i] < self.T.starts[i + 1]

    @cython.final
    cdef inline void add_known(self, Accumulator* row, Py_ssize_t i, double weight) noexcept nogil:
        cdef Py_ssize_t k = self.T.starts[i]
        cdef const double* values = <const double*>self.T.values
        add_line(row, weight, self.T.column_indices + k, values + k, self.T.starts[i + 1] - k)

    # Sum row i times a divisor, and return the divisor.
    cdef double weigh(self, Py_ssize_t i, Accumulator* row) noexcept nogil:
        return 1

    cdef Py_ssize_t fill(self, Py_ssize_t i, Accumulator* row, void* scratch) noexcept nogil:
        cdef Accumulator sums = row[0]
        if self.is_known(i):
            self.add_known(&sums, i, 1)
            return sums.count
        cdef double divisor = self.weigh(i, &sums)
        return _truncate(sums, divisor, self.drop, self.longest, <double*>scratch)


cdef Py_ssize_t _truncate(
    Accumulator row, double divisor, double drop, Py_ssize_t longest, double* sizes
) noexcept nogil:
    """Divide the row, and keep its largest entries with their sum restored. Returns their count."""
    cdef double* values = <double*>row.values
    cdef double largest = 0, total = 0, kept = 0
    cdef Py_ssize_t k, j, count = 0
    for k in range(row.count):
        total += values[row.indices[k]]
        sizes[k] = fabs(values[row.indices[k]])
        largest = max(largest, sizes[k])
    if row.count > longest:
        largest_first(row.indices, sizes, row.count, longest)
    for k in range(row.count):
        j = row.indices[k]
        if k < longest and sizes[k] > drop * largest:
            row.indices[count] = j
            kept += values[j]
            count += 1
        else:
            values[j], row.seen[j] = 0, 0
    for k in range(count):
        values[row.indices[k]] *= total / kept / divisor
    return count


@cython.final
cdef class _Toward(_Interpolation):
    """The entries that pull toward coarse points: positive if strong, and else negative."""

    cdef Py_ssize_t fill(self, Py_ssize_t i, Accumulator* row, void* scratch) noexcept nogil:
        cdef Accumulator sums = row[0]
        cdef double pull, sign = -1 if self.diagonal[i] > 0 else 1
        cdef Py_ssize_t j, k
        for k in range(self.graph.starts[i], 0 if self.is_known(i) else self.graph.starts[i + 1]):
            j, pull = self.graph.column_indices[k], sign * self.values[k]
            if self.is_known(j) & (pull > 0):
                j = self.T.column_indices[self.T.starts[j]]
                add_entry(&sums, j, pull if self.strong[k] else -pull)
        return sums.count


@cython.final
cdef class _Extended(_Interpolation):
    cdef CSR toward
    cdef const double* mirror

    cdef void open_columns(self, Py_ssize_t i, Accumulator* row) noexcept nogil:
        """Add the coarse points that i depends on."""
        cdef const double* pulls = <const double*>self.toward.values
        cdef Py_ssize_t k
        for k in range(self.toward.starts[i], self.toward.starts[i + 1]):
            if pulls[k] > 0:
                add_entry(row, self.toward.column_indices[k], <double>0)

    cdef double pass_on(
        self, Py_ssize_t j, double pull, double back, Accumulator* row
    ) noexcept nogil:
        """Share a fine point's pull among the row's points and the row; return the row's part."""
        cdef const double* pulls = <const double*>self.toward.values
        cdef const Index* points = self.toward.column_indices
        cdef Py_ssize_t k, first = self.toward.starts[j], end = self.toward.starts[j + 1]
        cdef double* sums = <double*>row.values
        cdef double total = back
        for k in range(first, end):
            total += fabs(pulls[k]) * row.seen[points[k]]
        if total == 0:
            return pull
        for k in range(first, end):
            sums[points[k]] += pull * (fabs(pulls[k]) / total) * row.seen[points[k]]
        return pull * (back / total)

    cdef double weigh(self, Py_ssize_t i, Accumulator* row) noexcept nogil:
        cdef const Index* columns = self.graph.column_indices
        cdef Py_ssize_t j, k, first = self.graph.starts[i], end = self.graph.starts[i + 1]
        cdef double pull, back, divisor = 0, taken = 0, sign = -1 if self.diagonal[i] > 0 else 1
        self.open_columns(i, row)
        for k in range(first, end):
            if self.strong[k]:
                self.open_columns(columns[k], row)
        for k in range(first, end):
            j, pull = columns[k], sign * self.values[k]
            if self.isolated[j] and j != i:
                continue
            if self.is_known(j):
                j = self.T.column_indices[self.T.starts[j]]
                if pull > 0 and row.seen[j]:
                    (<double*>row.values)[j] += pull
                    continue
            elif self.strong[k]:
                back = -self.mirror[k] if self.diagonal[j] > 0 else self.mirror[k]
                pull = self.pass_on(j, pull, max(back, 0.0), row)
            divisor -= pull
        for k in range(row.count):
            taken += (<double*>row.values)[row.indices[k]]
        return max(divisor, LEAST_DIVISOR * taken)


@cython.final
cdef class _Pass(_Interpolation):
    cdef double weigh(self, Py_ssize_t i, Accumulator* row) noexcept nogil:
        cdef double pull, divisor = 0, taken = 0, sign = -1 if self.diagonal[i] > 0 else 1
        cdef Py_ssize_t j, k
        for k in range(self.graph.starts[i], self.graph.starts[i + 1]):
            j, pull = self.graph.column_indices[k], sign * self.values[k]
            if self.strong[k] and self.is_known(j):
                self.add_known(row, j, pull)
                taken += pull
            if j == i or not self.isolated[j]:
                divisor -= pull
        # The known neighbours stand for all others, so that only the row's sum is lost.
        return taken / max(1 - divisor / fabs(self.diagonal[i]), 1e-3)


def extended(graph, CSR transpose not None, diagonal, strong, isolated, T, drop, longest):
    """Extended+i interpolation from the points that T injects.

    `transpose` has the pattern of `graph`. A row keeps at most `longest` entries, and none
    under `drop` times its largest.
    """
    cdef _Extended P = _Extended(graph, diagonal, strong, isolated, T, drop, longest)
    P.toward = _Toward(graph, diagonal, strong, isolated, T).assemble(graph.nnz // 3, None, False)
    P.mirror = <const double*>transpose.values
    return P.assemble(min(longest, 6) * T.rows)


def one_pass(graph, diagonal, strong, isolated, T, drop, longest):
    """A pass of multipass interpolation: each row that depends on known rows takes their mean.

    Stüben, J. Comput. Appl. Math. 128 (2001).
    """
    return _Pass(graph, diagonal, strong, isolated, T, drop, longest).assemble(4 * T.rows)
