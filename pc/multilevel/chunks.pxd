cimport cython

from krylith.core.buffer cimport Buffer
from krylith.core.indices cimport Index, Offset
from krylith.mat.csr cimport CSR

cdef enum:
    CHUNK = 8

# Long rows in which neighbouring columns occur together are kept as chunks of dense columns:
#
#   columns   0 ... 7    8 ... 15   16 ... 23
#   row i     x x 0 x               0 x x x       the chunks with the labels 0 and 2
ctypedef struct Rows:
    Offset* spans       # the first chunk of each row, and the end of its chunks
    Index* labels
    void* values

# Dense rows that are zero but in the listed chunks. Bit r of a chunk's mask: row r has it.
ctypedef struct Sums:
    void* values
    Index* masks
    Index* listed
    Py_ssize_t count, stride


@cython.final
cdef class Interpolation:
    cdef Rows rows
    cdef CSR U
    cdef Py_ssize_t columns, chunks
    cdef Sums sums
    cdef double floor
    cdef Buffer labels, values
    cdef Py_ssize_t used, kept_count
    cdef Index* kept
    # Row k is not read once a row before needed_until[k] has been found.
    cdef Index* needed_until
    cdef object arrays

    # Find row i, after all later rows.
    cdef int find(self, Index i) except -1 nogil
    # Add to row r of the sums the rows `columns`, each times its factor.
    cdef void combine(
        self, Sums* sums, Py_ssize_t r, const Index* columns, const void* factors, Py_ssize_t count
    ) noexcept nogil


# Returns the arrays, which the caller keeps alive.
cdef object allocate(Sums* sums, Py_ssize_t rows, Py_ssize_t chunks, dtype)
cdef void clear(Sums* sums, bint is_complex) noexcept nogil
