# The fully summed part of a front, as the three kernels see it.
#
#                width                    The panel is column-major, and its stride is `height`.
#            +----+-----+ - - - - +       Its first `inherited` rows and columns were delayed by
#            |\ U |     |  mate'  |       the children. A kernel brings its `done` pivots to the
#      done  | L \|     |         |       top left, and leaves the Schur complement in the other
#            +----+-----+ - - - - +       columns, which are delayed in turn.
#            |    |     |         |
#            | L  |     | square  |       `mate` is L D for LDLT, with the panel's shape. For LU it
#    height  +----+-----+ - - - - +       is the transpose of the rows beside the panel.
from krylith.core.indices cimport Index
from krylith.core.scalars cimport conjugate, scalar


ctypedef struct Front:
    int height, width, inherited, done
    void* panel
    void* mate
    Index* rows         # their labels, which are their numbers in the symbolic factor
    Index* columns      # the same array, unless this is an LU
    void* reciprocals   # of the pivots
    void* couplings     # the diagonal of the inverse of D under `reciprocals`
    bint hermitian
    double threshold
    double null         # a column no larger than this is null


cdef inline scalar mirrored(scalar value, bint hermitian) noexcept nogil:
    return conjugate(value) if hermitian else value


cdef inline char transposition(bint hermitian) noexcept nogil:
    return c"C" if hermitian else c"T"


cdef inline void swap(scalar* one, scalar* other) noexcept nogil:
    one[0], other[0] = other[0], one[0]


# Where to cut n > 8 columns in two, so that the first part is whole tiles.
cdef inline int halved(int n) noexcept nogil:
    return (n // 2 + 7) // 8 * 8
