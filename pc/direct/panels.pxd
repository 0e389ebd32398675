cimport cython

from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport scalar

cdef enum:
    STRIP = 16

# `width` consecutive columns of a unit lower triangular matrix, which share `below` rows under
# their triangle. They are stored in strips of STRIP columns:
#
#       1             A strip is its own small triangle (t), packed by columns, and then
#       t 1           the column-major rectangle (r) of all that is under that.
#       r r 1
#       r r t 1       A panel that was pivoted has the labels of its own rows before `rows`.
#       r r r r
ctypedef struct Panel:
    void* values
    Index* rows
    Index width, below

# Panels first <= s < end, which have the columns from `column` to `column_end`. They are whole
# subtrees that fall to one `part` of a solve, or else near the root and of the part -1.
ctypedef struct Segment:
    Index first, end, part, column, column_end

# The unused part of a chunk. Each thread has its own.
ctypedef struct Cursor:
    char* at
    char* end


# Memory for panels, which never moves.
@cython.final
cdef class Arena:
    cdef list used, spare
    cdef Py_ssize_t first_size, later_size
    cdef int first_count

    cdef int refill(self, Cursor* cursor, Py_ssize_t size) except -1 nogil


# A unit lower triangular matrix. Where it has `parents`, its panels are in postorder of that
# tree, and a panel's rows are all among the columns and rows of its parent.
@cython.final
cdef class Panels:
    cdef Panel* at
    cdef readonly Index count, size, tallest
    cdef readonly Offset entries
    cdef readonly bint is_complex
    cdef readonly object parents
    cdef Segment* segments
    cdef readonly Index segment_count, parts
    cdef object records, owners, shares


cdef inline void* take(Arena arena, Cursor* cursor, Py_ssize_t size) except NULL nogil:
    size = (size + 7) & ~7
    if size >= cursor.end - cursor.at:
        arena.refill(cursor, size)
    cursor.at += size
    return cursor.at - size


cdef inline Offset panel_entries(Offset width, Offset below) noexcept nogil:
    return width * (width - 1) // 2 + width * below


# Fill a panel, whose sizes and room are set, from under the diagonal of a column-major block.
# Each column is multiplied by its factor, if there are any.
cdef int pack(Panel* panel, const scalar* block, int stride, const scalar* factors) except -1 nogil
