cimport cython

from krylith.core.indices cimport Index
from krylith.core.scalars cimport scalar
from krylith.mat.csr cimport CSR
from krylith.pc.multilevel.lines cimport WIDTH, Lines


cdef extern from *:
    int lowest_bit "__builtin_ctzll"(unsigned long long bits) noexcept nogil


# WIDTH consecutive lines of a Schur complement, side by side, and sparse in their indices:
#
#   slot  index         lane 0 ... lane 7
#   0..7  begin + slot  the diagonal block
#   8     indices[8]    x  0  0  x  x  0  0  x      in the order of their arrival
#   ...
#
# An earlier line updates all eight with one vector operation for each of its entries.
ctypedef struct Panel:
    Index begin
    Py_ssize_t count
    Index* indices
    Index* slots        # of each index, or -1
    void* values        # zero from slot `count` on


# U by rows, computed from A, or L by columns, computed from its transpose.
@cython.final
cdef class Side:
    cdef readonly Lines kept
    cdef readonly Lines dropped     # None but in the T version
    cdef Panel panel

    # Line k begins as row order[k] of the source, scaled, and renumbered by `position`.
    cdef CSR source
    cdef const Index* order
    cdef Index* position        # the order of the matrix for an index that is shut
    cdef const double* row_scale
    cdef const double* column_scale

    # The rows that `harvest` took from the panel, in the order of their indices.
    cdef Index* taken_indices
    cdef void* taken
    cdef object arrays, numbering

    # Find the lines that cross a panel, and later move them on: see `Lines`.
    cdef void enter(self, Index begin) noexcept nogil
    cdef void leave(self, const unsigned char* closed, bint all_closed) noexcept nogil
    # Leave index k out of all later panels.
    cdef void shut(self, Side across, Index k) noexcept nogil
    # Compute the panel. Returns the updates that it took.
    cdef Py_ssize_t form(self, Side across, const void* pivots, bint hermitian) noexcept nogil
    # Empty it. Take the rows in which a lane's square passes its floor, and return their number.
    cdef Py_ssize_t harvest(self, const double* floors) noexcept nogil


# result = row - factor * lanes. For complex numbers, `turned` is i times `lanes`.
cdef inline void less_lanes(
    double* result, const scalar* row, scalar factor, const scalar* lanes, const scalar* turned
) noexcept nogil:
    cdef Py_ssize_t k
    if scalar is double:
        for k in range(WIDTH):
            result[k] = row[k] - factor * lanes[k]
    else:
        for k in range(2 * WIDTH):
            result[k] = (<const double*>row)[k] - factor.real * (<const double*>lanes)[k]
            result[k] -= factor.imag * (<const double*>turned)[k]


cdef inline void put_lanes(scalar* row, const double* result) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(WIDTH * sizeof(scalar) // sizeof(double)):
        (<double*>row)[k] = result[k]


cdef inline void subtract_lanes(
    scalar* row, scalar factor, const scalar* lanes, const scalar* turned
) noexcept nogil:
    cdef double[2 * WIDTH] result
    less_lanes(result, row, factor, lanes, turned)
    put_lanes(row, result)


cdef inline void turn(const scalar* lanes, scalar* turned) noexcept nogil:
    cdef Py_ssize_t k
    if scalar is not double:
        for k in range(WIDTH):
            turned[k].real, turned[k].imag = -lanes[k].imag, lanes[k].real
