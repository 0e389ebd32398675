cimport cython

from krylith.core.indices cimport Index
from krylith.pc.multilevel.octets cimport WIDTH, Row

# A line is a row of U or a column of L. WIDTH consecutive lines are stored as a strip, with one
# lane for each. It has a Row for each index at which any of them has an entry:
#
#   index   lane 0 ... lane 7     mask       values
#     9     x . . . . . . .     00000001     x
#    31     a b . . c . . .     00010011     a b c       if complex, all the real parts first
#
# Each of the three parts of `rows` is in increasing order, and the index LAST follows them.
#
#   | eliminated indices | deferred indices | indices yet to come |
#                        ^ active           ^ upcoming            ^ end
ctypedef struct Strip:
    Row* rows
    const double* values
    Index active, upcoming, end
    Index stop          # where the rows end that lie in the present panel
    Index entries
    Index next          # the next strip whose upcoming row is in the same panel

cdef enum:
    LAST = 0x7FFFFFFF

# A triangular factor under construction. Strip s has the lines from WIDTH s on.
ctypedef struct Factor:
    Strip* strips
    Index* first        # for each panel, the first strip whose upcoming row is in it
    Index base          # where the first panel begins


@cython.final
cdef class Lines:
    cdef Factor factor
    cdef readonly Py_ssize_t size, strip_count
    cdef readonly bint is_complex
    # The memory of the strips.
    cdef readonly list blocks


# A Row has 24 bits for the place of its values.
cdef int require_packable(const Strip* strip, bint is_complex) except -1 nogil
# Move the strips that cross the panel past it. Those of its indices stay active that are not in
# the mask `closed`.
cdef void leave(Factor* factor, Index begin, Index limit, unsigned closed) noexcept nogil


cdef inline Index* first_across(const Factor* factor, Index index) noexcept nogil:
    return factor.first + <size_t>(index - factor.base) // WIDTH


# Enter a strip in the list of the next panel that it crosses, if that begins before `limit`.
cdef inline void enlist(Factor* factor, Index number, Index limit) noexcept nogil:
    cdef Strip* strip = factor.strips + number
    cdef Index index = strip.rows[strip.upcoming].index
    if index < limit:
        strip.next = first_across(factor, index)[0]
        first_across(factor, index)[0] = number
