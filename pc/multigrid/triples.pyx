"""Gauss-Seidel on three unknowns at a time, for the nodes of 3-D elasticity.

It is the sweep of gauss_seidel.pyx with 3 x 3 blocks for entries. Block k of the lower triangle
has the block column columns[k], and these twelve floats from 12 k on:

    a00 a01 a02 0   a10 a11 a12 0   a20 a21 a22 0

One index then serves nine entries, and each row of a block is one instruction.
"""

cimport cython
from libc.math cimport fabs

from krylith.core.block cimport Block
from krylith.core.indices cimport Index
from krylith.core.simd cimport Lanes, lane, lane_sums, lanes_of, prefetch, spread, vectorized
from krylith.core.vector cimport double_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.rows cimport zeroed
from krylith.pc.multigrid.cycle cimport Smoother, safeguard

# The blocks may hold this many times the entries of the matrix.
cdef double MOST_FILL = 1.3
# A diagonal block is too nearly singular if its determinant is below this share of its diagonal's.
cdef double SINGULAR = 1e-6

cdef enum:
    # How many blocks before their use they are asked for.
    AHEAD = 32

ctypedef struct Lower:
    Py_ssize_t nodes
    Index* starts
    Index* columns
    float* values
    double* inverses    # nine for each diagonal block

# The rows whose diagonal has gained something, for the entries that they have on other ranks.
ctypedef struct Gains:
    Py_ssize_t count
    Index* rows
    double* values


cdef inline void _relax(
    Lower A, Py_ssize_t i, Py_ssize_t width, int step, const double* given, const double* known,
    double* value, double* r,
) noexcept nogil:
    """value = inverse(D) (given - L known) at node i, and r loses U value."""
    cdef Lanes first = spread(0), second = spread(0), third = spread(0), terms
    cdef const double* inverse = A.inverses + 9 * i
    cdef const double* x
    cdef const float* v
    cdef double* y
    cdef Py_ssize_t k
    for k in range(A.starts[i], A.starts[i + 1]):
        v, x = A.values + 12 * k, known + 3 * width * A.columns[k]
        prefetch(v + 12 * step)
        terms = lanes_of(x[0], x[width], x[2 * width], 0)
        first += lanes_of(v[0], v[1], v[2], v[3]) * terms
        second += lanes_of(v[4], v[5], v[6], v[7]) * terms
        third += lanes_of(v[8], v[9], v[10], v[11]) * terms
    x = given + 3 * width * i
    terms = lanes_of(x[0], x[width], x[2 * width], 0) - lane_sums(first, second, third, third)
    for k in range(3):
        value[k] = inverse[3 * k] * lane(terms, 0) + inverse[3 * k + 1] * lane(terms, 1)
        value[k] += inverse[3 * k + 2] * lane(terms, 2)
    first, second, third = spread(value[0]), spread(value[1]), spread(value[2])
    for k in range(A.starts[i], A.starts[i + 1]):
        v, y = A.values + 12 * k, r + 3 * width * A.columns[k]
        terms = lanes_of(v[0], v[1], v[2], v[3]) * first + lanes_of(v[4], v[5], v[6], v[7]) * second
        terms += lanes_of(v[8], v[9], v[10], v[11]) * third
        y[0] -= lane(terms, 0)
        y[width] -= lane(terms, 1)
        y[2 * width] -= lane(terms, 2)


cdef inline void _sweep(
    Lower A, bint forward, Py_ssize_t width, const double* source, double* x, double* r
) noexcept nogil:
    cdef Py_ssize_t count, i, c, k, at
    cdef double value[3]
    for count in range(A.nodes):
        i = count if forward else A.nodes - 1 - count
        for c in range(width):
            if forward:
                _relax(A, i, width, AHEAD, source + c, x + c, value, r + c)
            else:
                _relax(A, i, width, -AHEAD, r + c, source + c, value, r + c)
            for k in range(3):
                at = (3 * i + k) * width + c
                x[at], r[at] = value[k] if forward else x[at] + value[k], 0


cdef inline void _sweep_any(
    Lower A, bint forward, Py_ssize_t width, const double* source, double* x, double* r
) noexcept nogil:
    if width == 1:
        _sweep(A, forward, 1, source, x, r)
    else:
        _sweep(A, forward, width, source, x, r)


cdef bint _invert(double* a) noexcept nogil:
    """Replace a symmetric block, given by its lower triangle, unless it is nearly singular."""
    cdef double d = a[0], b = a[3], c = a[6], e = a[4], f = a[7], g = a[8]
    cdef int k
    cdef double determinant = d * (e * g - f * f) + b * (c * f - b * g) + c * (b * f - c * e)
    if not determinant / (d * e * g) > SINGULAR:
        return False
    a[0], a[4], a[8] = e * g - f * f, d * g - c * c, d * e - b * b
    a[1] = a[3] = c * f - b * g
    a[2] = a[6] = b * f - c * e
    a[5] = a[7] = b * c - d * f
    for k in range(9):
        a[k] /= determinant
    return True


cdef inline void _safeguard(
    double* diagonal, Py_ssize_t row, double remote, Gains* gains
) noexcept nogil:
    cdef double gain = diagonal[0] * safeguard(remote / fabs(diagonal[0]))
    if gain != 0:
        gains.rows[gains.count], gains.values[gains.count] = row, gain
        gains.count += 1
        diagonal[0] += gain


cdef bint _gather(
    CSR A, const double* remote, Lower blocks, Gains* gains, Index* places, Py_ssize_t most
) noexcept nogil:
    """Fill the blocks; False if there are over `most`. places[j] - 1 is column j's last block."""
    cdef const double* values = <const double*>A.values
    cdef Py_ssize_t i, row, j, k, at, column, count = 0
    for i in range(blocks.nodes):
        for row in range(3):
            for k in range(A.starts[3 * i + row], A.starts[3 * i + row + 1]):
                j, column = <unsigned>A.column_indices[k] // 3, <unsigned>A.column_indices[k] % 3
                if j > i:
                    break
                if j == i:
                    blocks.inverses[9 * i + 3 * row + column] = values[k]
                    continue
                if places[j] <= blocks.starts[i]:
                    if count == most:
                        return False
                    blocks.columns[count] = j
                    places[j] = count = count + 1
                at = places[j] - 1
                blocks.values[12 * at + 4 * row + column] = <float>values[k]
            if remote:
                at = 3 * i + row
                _safeguard(blocks.inverses + 9 * i + 4 * row, at, remote[at], gains)
        blocks.starts[i + 1] = count
        if not _invert(blocks.inverses + 9 * i):
            return False
    return True


@cython.final
cdef class Triples(Smoother):
    """The smoother of a real symmetric matrix, in float32 and on one thread."""

    cdef Lower blocks
    cdef Gains gains
    cdef list arrays
    cdef readonly Py_ssize_t nnz

    @staticmethod
    def of(CSR A not None, remote=None):
        """None, unless A is made of nearly full 3 x 3 blocks, with regular ones on the diagonal.

        `remote` is what each row has beyond A, summed in magnitude.
        """
        cdef const double* beyond = NULL if remote is None else double_data(remote)
        cdef Py_ssize_t cut = 0 if remote is None else (remote != 0).sum()
        cdef Py_ssize_t nodes = A.rows // 3, most = int(MOST_FILL * A.nnz / 18)
        cdef Triples self = Triples()
        cdef bint fits
        if A.rows % 3 or A.is_complex:
            return None
        self.arrays = []
        self.blocks = Lower(
            nodes,
            <Index*>zeroed(self.arrays, nodes + 1, sizeof(Index)),
            <Index*>zeroed(self.arrays, most, sizeof(Index)),
            <float*>zeroed(self.arrays, 12 * most, sizeof(float)),
            <double*>zeroed(self.arrays, 9 * nodes, sizeof(double)),
        )
        self.gains.rows = <Index*>zeroed(self.arrays, cut, sizeof(Index))
        self.gains.values = <double*>zeroed(self.arrays, cut, sizeof(double))
        scratch = []
        cdef Index* places = <Index*>zeroed(scratch, nodes, sizeof(Index))
        with nogil:
            fits = _gather(A, beyond, self.blocks, &self.gains, places, most)
        self.nnz = 12 * <Py_ssize_t>self.blocks.starts[nodes] + 9 * nodes
        return self if fits else None

    cdef void run(self, bint forward, Block source, Block x, Block r) noexcept nogil:
        cdef Lower A = self.blocks
        vectorized(
            _sweep_any, A, forward, x.width, <double*>source.data, <double*>x.data, <double*>r.data
        )

    cdef void take_back(self, Block x, Block r) noexcept nogil:
        """The residual is that of A, without the gains."""
        cdef Py_ssize_t k, at
        for k in range(self.gains.count):
            for at in range(self.gains.rows[k] * x.width, (self.gains.rows[k] + 1) * x.width):
                (<double*>r.data)[at] += self.gains.values[k] * (<double*>x.data)[at]

    cdef int before(self, Block b, Block x, Block r, bint transposed) except -1 nogil:
        self.run(True, b, x, r)
        self.take_back(x, r)
        return 0

    cdef int after(self, Block x, Block r, Block w, bint transposed) except -1 nogil:
        self.take_back(w, r)
        self.run(False, w, x, r)
        return 0
