cimport cython

from krylith.core.buffer cimport Buffer


# One column of L, or one row of U. Its entries run: those of rows already eliminated, from
# `active` those of deferred rows, and from `upcoming` to `end` the rest in increasing order.
ctypedef struct Line:
    int active
    int upcoming
    int end
    int next        # the next line whose upcoming entry has the same index


# A triangular factor under construction, with the bi-index lists of Crout's form.
@cython.final
cdef class Lines:
    cdef Line* lines
    cdef int* first         # for each index, the first line whose upcoming entry has it
    cdef int* indices
    cdef void* values
    cdef Py_ssize_t used
    cdef bint is_complex
    cdef Buffer index_buffer, value_buffer
    cdef object arrays

    # Make room for `count` entries from `used` on. `indices` and `values` may move.
    cdef int reserve(self, Py_ssize_t count) except -1 nogil
    # The `count` entries just written, in increasing order, are line k.
    cdef void close(self, int k, Py_ssize_t count) noexcept nogil
    # Move every line past index k, which was eliminated or deferred.
    cdef void pass_index(self, int k, bint eliminated) noexcept nogil
