cimport cython

from krylith.core.buffer cimport Buffer
from krylith.core.indices cimport Index

cdef enum:
    # The lines that are formed together. Eight real entries fill a cache line and a register.
    WIDTH = 8
    # The entries past the last that may be read, and ignored.
    SLACK = 8


# One column of L, or one row of U. Each of its three parts is in increasing order:
#
#   | eliminated indices | deferred indices | indices yet to come |
#                        ^ active           ^ upcoming            ^ end
ctypedef struct Line:
    Index active, upcoming, end
    Index next          # the next line whose upcoming entry is in the same panel


# A triangular factor under construction.
@cython.final
cdef class Lines:
    cdef Line* lines
    cdef Index* first       # for each panel, the first line whose upcoming entry is in it
    cdef Index base         # where the first panel begins
    cdef Index* indices
    cdef void* values
    cdef Py_ssize_t size, used
    cdef bint is_complex
    cdef Buffer index_buffer, value_buffer
    cdef object arrays

    # The lines that cross the present panel, where their entries in it end, and those entries
    # as WIDTH dense scalars each.
    cdef Py_ssize_t crossing_count
    cdef Index* crossing
    cdef Index* stops
    cdef void* crossings

    # Make room for `count` entries from `used` on. `indices` and `values` may move.
    cdef int reserve(self, Py_ssize_t count) except -1 nogil
    # Find the lines that cross the panel which begins at `begin`.
    cdef void enter(self, Index begin) noexcept nogil
    # The `count` entries just written, in increasing order, are line k, of the present panel.
    cdef void close(self, Index k, Py_ssize_t count) noexcept nogil
    # Move the lines past the panel. Its indices stay active if they are not `closed`.
    cdef void leave(self, const unsigned char* closed, bint all_closed) noexcept nogil
