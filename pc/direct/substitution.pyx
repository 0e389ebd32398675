"""The solve with triangular factors around a block diagonal.

Where the factors are shared out, each part solves with its subtrees on a thread. Going forward,
all add to the rows near the root, so each part after the first works in a block of its own.
"""

from libc.string cimport memcpy, memset

from krylith.core.block cimport Block, Blocks, as_block
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, conjugate, scalar
from krylith.core.tasks cimport run_tasks
from krylith.core.vector cimport double_data, int_data, scalar_data
from krylith.pc.composition.blockwise cimport BlockInverse, take_block
from krylith.pc.direct.panels cimport Panels, Segment
from krylith.pc.direct.sweeps cimport backward_segment, forward_segment


# The rows or the columns.
ctypedef struct Side:
    const Index* order
    const double* scale

ctypedef struct Sweep:
    void* L
    double* blocks      # one for each part: the vectors, and then room for a panel's rows
    Py_ssize_t k, doubles, stride   # the last two count the doubles of a row and of a block


cdef Sweep _sweep(Panels L, void* X, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t doubles = k * (1 + L.is_complex)
    return Sweep(<void*>L, <double*>X, k, doubles, (<Py_ssize_t>L.size + L.tallest) * doubles)


cdef int _run_segment(
    Panels L, const Sweep* job, Segment segment, double* X, int part, bint forwards
) except -1 nogil:
    cdef double* under = job.blocks + part * job.stride + L.size * job.doubles
    if L.is_complex and forwards:
        return forward_segment(L, segment, <cdouble*>X, job.k, <cdouble*>under)
    if L.is_complex:
        return backward_segment(L, segment, <cdouble*>X, job.k, <cdouble*>under)
    if forwards:
        return forward_segment(L, segment, X, job.k, under)
    return backward_segment(L, segment, X, job.k, under)


cdef int _forward_part(void* sweep, Index part, int worker) except -1 nogil:
    cdef const Sweep* job = <Sweep*>sweep
    cdef double* X = job.blocks + part * job.stride
    cdef Py_ssize_t k, at, size, count = (<Panels>job.L).segment_count
    cdef const Segment* segments = (<Panels>job.L).segments
    for k in range(count if part else 0):
        at = segments[k].column * job.doubles
        size = (segments[k].column_end * job.doubles - at) * sizeof(double)
        if segments[k].part == part:
            memcpy(X + at, job.blocks + at, size)
        elif segments[k].part < 0:
            memset(X + at, 0, size)
    for k in range(count):
        if segments[k].part == part:
            _run_segment(<Panels>job.L, job, segments[k], X, part, True)
            at = segments[k].column * job.doubles
            size = (segments[k].column_end * job.doubles - at) * sizeof(double)
            if part:
                memcpy(job.blocks + at, X + at, size)
    return 0


cdef int _forward(Panels L, void* X, Py_ssize_t k) except -1 nogil:
    cdef Sweep job = _sweep(L, X, k)
    cdef Py_ssize_t s, i, part
    cdef Segment segment = Segment(0, L.count, 0, 0, L.size)
    if L.parts == 1:
        return _run_segment(L, &job, segment, job.blocks, 0, True)
    run_tasks(_forward_part, &job, L.parts, L.parts)
    for s in range(L.segment_count):
        segment = L.segments[s]
        if segment.part < 0:
            for part in range(1, L.parts):
                for i in range(segment.column * job.doubles, segment.column_end * job.doubles):
                    job.blocks[i] += job.blocks[i + part * job.stride]
            _run_segment(L, &job, segment, job.blocks, 0, True)
    return 0


cdef int _backward_part(void* sweep, Index part, int worker) except -1 nogil:
    cdef const Sweep* job = <Sweep*>sweep
    cdef const Segment* segments = (<Panels>job.L).segments
    cdef Index k
    for k in range((<Panels>job.L).segment_count - 1, -1, -1):
        if segments[k].part == part:
            _run_segment(<Panels>job.L, job, segments[k], job.blocks, max(part, 0), False)
    return 0


cdef int _backward(Panels L, void* X, Py_ssize_t k) except -1 nogil:
    cdef Sweep job = _sweep(L, X, k)
    if L.parts == 1:
        return _run_segment(L, &job, Segment(0, L.count, 0, 0, L.size), job.blocks, 0, False)
    _backward_part(&job, -1, 0)
    return run_tasks(_backward_part, &job, L.parts, L.parts)


cdef Side _side(object order, object scale) except *:
    cdef Side side = Side(int_data(order), NULL)
    if scale is not None:
        side.scale = double_data(scale)
    return side


cdef class Substitution(BlockInverse):
    """The inverse of A, from R A[rows][:, columns] C = L D transpose(U).

    Parameters
    ----------
    lower, upper : Panels
        L and U.
    hermitian : bool
        Whether U is the conjugate of `upper`, which is then `lower`.
    rows, columns : int32 arrays
    reciprocals, couplings : arrays
        The diagonal of the inverse of D, and None or the diagonal under it.
    row_scale, column_scale : arrays or None
        The diagonals of R and C.
    """

    cdef readonly Panels lower, upper
    cdef readonly bint hermitian
    cdef Side row_side, column_side
    cdef const void* diagonal
    cdef const void* subdiagonal
    cdef Blocks work

    widest_block = 24

    def __init__(
        self, Panels lower not None, Panels upper not None, bint hermitian, rows, columns,
        reciprocals, couplings=None, row_scale=None, column_scale=None
    ):
        self.lower, self.upper, self.hermitian = lower, upper, hermitian
        self.rows, self.row_scale, self.row_side = rows, row_scale, _side(rows, row_scale)
        self.columns, self.column_scale = columns, column_scale
        self.column_side = _side(columns, column_scale)
        self.reciprocals, self.couplings = reciprocals, couplings
        self.size, self.is_complex = lower.size, lower.is_complex
        room = lower.parts * (self.size + max(lower.tallest, upper.tallest)) + 1
        self.work = Blocks(1, room, self.is_complex)
        self.diagonal = scalar_data(reciprocals, self.is_complex)
        if couplings is not None:
            self.subdiagonal = scalar_data(couplings, self.is_complex)
        self.nnz = lower.entries + self.size + (0 if upper is lower else upper.entries)

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        cdef Py_ssize_t k = R.width
        cdef Block X
        if k == 0:
            return 0
        take_block(self.work, k, &X)
        if self.is_complex:
            return _solve(self, <cdouble*>R.data, <cdouble*>Z.data, k, <cdouble*>X.data, transposed)
        return _solve(self, <double*>R.data, <double*>Z.data, k, <double*>X.data, transposed)

    def back_substitute(self, Y):
        """Y = inverse(transpose(upper)) Y, for a C-contiguous block in the factors' order."""
        cdef Block work, X = as_block(Y)
        cdef Py_ssize_t size = Y.nbytes
        take_block(self.work, X.width, &work)
        with nogil:
            memcpy(work.data, X.data, size)
            _backward(self.upper, work.data, X.width)
            memcpy(X.data, work.data, size)


cdef void _divide(Substitution F, scalar* X, Py_ssize_t k) noexcept nogil:
    """X = inverse(D) X, and its conjugate where U is conjugated."""
    cdef const scalar* diagonal = <const scalar*>F.diagonal
    cdef const scalar* coupling = <const scalar*>F.subdiagonal
    cdef Py_ssize_t j, i = 0
    cdef scalar first, second, mirror
    if k == 1 and not coupling:
        for j in range(F.size):
            X[j] = X[j] * diagonal[j]
        i = F.size
    while i < F.size:
        if coupling and coupling[i] != 0:
            mirror = conjugate(coupling[i]) if F.hermitian else coupling[i]
            for j in range(i * k, i * k + k):
                first, second = X[j], X[j + k]
                X[j] = diagonal[i] * first + mirror * second
                X[j + k] = coupling[i] * first + diagonal[i + 1] * second
            i += 1
        elif k == 1:
            X[i] = X[i] * diagonal[i]
        else:
            for j in range(i * k, i * k + k):
                X[j] = X[j] * diagonal[i]
        i += 1
    _conjugate_if(F.hermitian, X, F.size * k)


cdef inline void _conjugate_if(bint wanted, scalar* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    if scalar is not double and wanted:
        for i in range(n):
            x[i] = conjugate(x[i])


cdef void _move(
    Side side, Py_ssize_t n, Py_ssize_t doubles, const double* source, double* target, bint gather
) noexcept nogil:
    """Scale rows of this many doubles into the factors' order, or out of it."""
    cdef Py_ssize_t i, j, taken, put
    cdef double scale
    for i in range(n):
        scale = side.scale[i] if side.scale else 1
        taken, put = side.order[i] if gather else i, i if gather else side.order[i]
        if doubles == 1:
            target[put] = source[taken] * scale
        else:
            for j in range(doubles):
                target[put * doubles + j] = source[taken * doubles + j] * scale


cdef int _solve(
    Substitution F, const scalar* R, scalar* Z, Py_ssize_t k, scalar* X, bint transposed
) except -1 nogil:
    cdef Py_ssize_t n = F.size, doubles = k * sizeof(scalar) // sizeof(double)
    _move(F.column_side if transposed else F.row_side, n, doubles, <double*>R, <double*>X, True)
    _conjugate_if(F.hermitian and transposed, X, n * k)
    if transposed:
        _forward(F.upper, X, k)
    else:
        _forward(F.lower, X, k)
    _divide(F, X, k)
    if transposed:
        _backward(F.lower, X, k)
    else:
        _backward(F.upper, X, k)
    _conjugate_if(F.hermitian and not transposed, X, n * k)
    _move(F.row_side if transposed else F.column_side, n, doubles, <double*>X, <double*>Z, False)
    return 0
