"""Products of the formats that store dense pieces: strips of rows or columns, and elements."""

from libc.string cimport memset

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.vector cimport Vec, int_data, long_data, scalar_data
from krylith.mat.base cimport Mat
from krylith.mat.rowwise cimport clear

# Strip i holds values[starts[i]:starts[i + 1]], from position first[i] of its line on.
ctypedef struct Strips:
    Py_ssize_t count
    const long long* starts
    const Index* first
    const void* values


cdef Strips _strips(object strips, bint is_complex) except *:
    starts, first, values = strips
    return Strips(len(first), long_data(starts), int_data(first), scalar_data(values, is_complex))


cdef void _add_rows(Strips rows, const scalar* x, scalar* y) noexcept nogil:
    cdef const scalar* values
    cdef const scalar* known
    cdef Py_ssize_t i, k, length
    cdef scalar even, odd
    for i in range(rows.count):
        values, known = <const scalar*>rows.values + rows.starts[i], x + rows.first[i]
        length, even, odd = rows.starts[i + 1] - rows.starts[i], y[i], 0
        for k in range(0, length - 1, 2):
            even, odd = even + values[k] * known[k], odd + values[k + 1] * known[k + 1]
        if length % 2:
            even += values[length - 1] * known[length - 1]
        y[i] = even + odd


cdef void _add_columns(Strips columns, const scalar* x, scalar* y) noexcept nogil:
    cdef const scalar* values
    cdef scalar* target
    cdef Py_ssize_t j, k
    cdef scalar known
    for j in range(columns.count):
        values = <const scalar*>columns.values + columns.starts[j]
        target, known = y + columns.first[j], x[j]
        for k in range(columns.starts[j + 1] - columns.starts[j]):
            target[k] = target[k] + values[k] * known


cdef void _multiply_strips(Strips rows, Strips columns, Vec x, Vec y) noexcept nogil:
    clear(y)
    if y.is_complex:
        _add_rows(rows, <const cdouble*>x.data, <cdouble*>y.data)
        _add_columns(columns, <const cdouble*>x.data, <cdouble*>y.data)
    else:
        _add_rows(rows, <const double*>x.data, <double*>y.data)
        _add_columns(columns, <const double*>x.data, <double*>y.data)


cdef class StripProduct(Mat):
    """The sum of strips that lie along the rows and strips that lie along the columns."""

    cdef Strips along_rows, along_columns
    cdef tuple held

    def _hold(self, rows, columns=None):
        self.held = rows, columns
        self.along_rows = _strips(rows, self.is_complex)
        if columns is not None:
            self.along_columns = _strips(columns, self.is_complex)

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        _multiply_strips(self.along_rows, self.along_columns, x, y)
        return 0

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        _multiply_strips(self.along_columns, self.along_rows, x, y)
        return 0


cdef class ElementProduct(Mat):
    """The sum of square row-major matrices, each on its own list of unknowns."""

    cdef Py_ssize_t count
    cdef const long long* index_starts
    cdef const Index* index
    cdef const void* element_values
    cdef tuple held

    def _hold(self, starts, indices, values):
        self.held, self.count = (starts, indices, values), len(starts) - 1
        self.index_starts, self.index = long_data(starts), int_data(indices)
        self.element_values = scalar_data(values, self.is_complex)

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        if self.is_complex:
            return _multiply_elements(self, <const cdouble*>x.data, <cdouble*>y.data, False)
        return _multiply_elements(self, <const double*>x.data, <double*>y.data, False)

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        if self.is_complex:
            return _multiply_elements(self, <const cdouble*>x.data, <cdouble*>y.data, True)
        return _multiply_elements(self, <const double*>x.data, <double*>y.data, True)


cdef int _multiply_elements(
    ElementProduct A, const scalar* x, scalar* y, bint transposed
) noexcept nogil:
    cdef const scalar* values = <const scalar*>A.element_values
    cdef const Index* index
    cdef Py_ssize_t e, i, j, size, down, across
    cdef scalar total
    memset(y, 0, A.rows * sizeof(scalar))
    for e in range(A.count):
        index, size = A.index + A.index_starts[e], A.index_starts[e + 1] - A.index_starts[e]
        down, across = 1 if transposed else size, size if transposed else 1
        for i in range(size):
            total = 0
            for j in range(size):
                total += values[i * down + j * across] * x[index[j]]
            y[index[i]] = y[index[i]] + total
        values += size * size
    return 0
