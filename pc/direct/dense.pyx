"""Operations on dense blocks: by the tiles of tiles.h, or where there are none by BLAS and loops.

A large product is cut as by Goto and van de Geijn, Anatomy of high-performance matrix
multiplication, ACM TOMS 34 (2008). No result depends on the number of threads.
"""

from libc.math cimport fabs
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from krylith.core.scalars cimport cdouble
from krylith.core.signals cimport poll_signals
from krylith.core.tasks cimport run_tasks
from krylith.core.threads cimport threads_for
from krylith.pc.direct.blas cimport subtract_by_blas


cdef extern from "krylith/pc/direct/tiles.h" nogil:
    enum:
        DEPTH "KRYLITH_DEPTH"
        AVX512 "KRYLITH_AVX512"
    const int tiles "krylith_tiles"

    ctypedef struct Product "krylith_product":
        int m, n, k, parts, first_row, lower, fresh, conjugate
        const double* a
        const double* b
        double* c
        Py_ssize_t lda, down, across, ldc

    void subtract_tiles "krylith_subtract_tiles"(const Product* product, double* room) noexcept
    void dots_tiles "krylith_dots_tiles"(...) noexcept
    void scale_tiles "krylith_scale_tiles"(...) noexcept
    double largest_tiles "krylith_largest_tiles"(const double* x, int m) noexcept
    void add_expanded "krylith_add_expanded"(...) noexcept

cdef enum:
    # The doubles of A that stay in the first cache, and so need no packing.
    CACHED = 4096
    # Packing pays from this many columns on.
    REUSES = 16
    # Every height of a tile divides this.
    TILE_ROWS = 24
    # The columns of one task, where a block is shared out by columns.
    SHARE = 64

ctypedef struct RowBlocks:
    Product whole
    int height, count

ctypedef struct Addition:
    int m, n, lds, ldt
    bint lower, is_complex
    const void* source
    void* target
    const Index* rows
    const Index* columns

ctypedef struct Clearing:
    Py_ssize_t m, n, item
    char* block
    bint lower


cdef inline int _parts(const scalar* _) noexcept nogil:
    return 1 if scalar is double else 2


cdef int _subtract_rows(void* job, Index number, int worker) except -1 nogil:
    """One block of rows, whose part of A stays in the second cache. The longest go first."""
    cdef const RowBlocks* blocks = <RowBlocks*>job
    cdef Product part = blocks.whole
    cdef int done = 0
    part.first_row = (blocks.count - 1 - number) * blocks.height
    part.m = min(blocks.height, part.m - part.first_row)
    part.a, part.c = part.a + part.first_row, part.c + part.first_row
    cdef char* memory = NULL
    if part.n * part.parts >= REUSES:
        memory = <char*>malloc(blocks.height * min(part.k, <int>DEPTH) * sizeof(double) + 64)
    cdef double* room = <double*>(memory + (-<size_t>memory & 63))
    while done < blocks.whole.k:
        part.k = min(blocks.whole.k - done, <int>DEPTH)
        subtract_tiles(&part, room)
        part.a, part.b = part.a + part.k * part.lda, part.b + part.k * part.down
        done, part.fresh = done + part.k, False
    free(memory)
    return poll_signals() if part.n > 256 else 0


cdef int _subtract_large(Product* product) except -1 nogil:
    cdef RowBlocks blocks
    cdef int done, depth = product.k, tallest = 10 * TILE_ROWS if tiles == AVX512 else 5 * TILE_ROWS
    cdef int threads = threads_for(<Py_ssize_t>product.m * product.n * product.parts * depth // 128)
    blocks.whole = product[0]
    blocks.count = max((product.m - 1) // tallest + 1, 4 * (threads - 1))
    blocks.height = ((product.m - 1) // (blocks.count * TILE_ROWS) + 1) * TILE_ROWS
    blocks.count = (product.m - 1) // blocks.height + 1
    # In steps of depth, so that no task keeps Ctrl-C waiting.
    done = 0
    while done < depth:
        blocks.whole.k = min(depth - done, 4 * DEPTH)
        run_tasks(_subtract_rows, &blocks, blocks.count, threads)
        blocks.whole.a += blocks.whole.k * product.lda
        blocks.whole.b += blocks.whole.k * product.down
        done, blocks.whole.fresh = done + blocks.whole.k, False
    return 0


cdef int subtract_product(
    int m, int n, int k, const scalar* A, int lda, const scalar* B, int ldb, scalar* C, int ldc,
    char form, int mode
) except -1 nogil:
    cdef Py_ssize_t parts = _parts(A)
    cdef Product product
    if m == 0 or n == 0 or (k == 0 and not mode & FRESH):
        return 0
    if not tiles:
        return subtract_by_blas(
            m, n, k, <scalar*>A, lda, <scalar*>B, ldb, C, ldc, form, mode & LOWER, mode & FRESH
        )
    product.m, product.n, product.k, product.parts = m * parts, n, k, parts
    product.a, product.b, product.c = <const double*>A, <const double*>B, <double*>C
    product.lda, product.ldc, product.first_row = lda * parts, ldc * parts, 0
    product.down = parts if form == c"N" else ldb * parts
    product.across = ldb * parts if form == c"N" else parts
    product.lower, product.fresh, product.conjugate = mode & LOWER, mode & FRESH, form == c"C"
    if m * parts * k > CACHED and (n > 1 or k > DEPTH):
        return _subtract_large(&product)
    subtract_tiles(&product, NULL)
    return 0


cdef void subtract_dots(
    int m, int n, const scalar* A, int lda, const scalar* x, scalar* y
) noexcept nogil:
    cdef Py_ssize_t i, j, parts = _parts(A)
    cdef scalar even, odd
    if tiles:
        dots_tiles(parts, m * parts, n, <const double*>A, lda * parts, <const double*>x, <double*>y)
        return
    for j in range(n):
        even, odd = A[m - 1] * x[m - 1] if m % 2 else 0, 0
        for i in range(0, m - 1, 2):
            even, odd = even + A[i] * x[i], odd + A[i + 1] * x[i + 1]
        y[j] = y[j] - (even + odd)
        A += lda


cdef void scale_columns(
    int m, int n, const scalar* X, int ldx, const scalar* factors, scalar* Y, int ldy
) noexcept nogil:
    cdef Py_ssize_t i, j, parts = _parts(X)
    cdef scalar factor = 1
    if tiles:
        scale_tiles(
            parts, m * parts, n, <const double*>X, ldx * parts, <const double*>factors,
            <double*>Y, ldy * parts
        )
        return
    for j in range(n):
        if factors:
            factor = factors[j]
        for i in range(m):
            Y[i + j * ldy] = X[i + j * ldx] * factor


cdef double largest_part(const scalar* x, int n) noexcept nogil:
    cdef const double* parts = <const double*>x
    cdef double even = 0, odd = 0
    cdef Py_ssize_t i
    n *= _parts(x)
    if tiles:
        return largest_tiles(parts, n)
    for i in range(0, n - 1, 2):
        even, odd = max(even, fabs(parts[i])), max(odd, fabs(parts[i + 1]))
    return max(even, odd, fabs(parts[n - 1]) if n else 0)


cdef void _add_by_loops(const Addition* job, scalar* target, int first, int end) noexcept nogil:
    """Two columns at a time share the look-up of each row."""
    cdef const scalar* source
    cdef scalar* one
    cdef scalar* other
    cdef Py_ssize_t i, j, at
    for j in range(first, end, 2):
        source = <const scalar*>job.source + j * job.lds
        one = target + <Py_ssize_t>job.columns[j] * job.ldt
        if j + 1 == end:
            for i in range(j if job.lower else 0, job.m):
                one[job.rows[i]] = one[job.rows[i]] + source[i]
            return
        other = target + <Py_ssize_t>job.columns[j + 1] * job.ldt
        for i in range(j if job.lower else 0, job.m):
            at = job.rows[i]
            one[at], other[at] = one[at] + source[i], other[at] + source[i + job.lds]


cdef inline void _add_columns(const Addition* job, int first, int end) noexcept nogil:
    cdef Py_ssize_t parts = 1 + job.is_complex
    if tiles == AVX512:
        add_expanded(
            parts, job.m, first, end, <const double*>job.source, job.lds * parts, job.rows,
            job.columns, <double*>job.target, job.ldt * parts, job.lower
        )
    elif job.is_complex:
        _add_by_loops(job, <cdouble*>job.target, first, end)
    else:
        _add_by_loops(job, <double*>job.target, first, end)


cdef int _add_share(void* job, Index number, int worker) except -1 nogil:
    """Eight columns at a time, which are few enough streams to be fetched ahead."""
    cdef int j, end = min((number + 1) * SHARE, (<Addition*>job).n)
    for j in range(number * SHARE, end, 8):
        _add_columns(<Addition*>job, j, min(j + 8, end))
    return poll_signals() if (<Addition*>job).m > 1000 else 0


cdef int add_block(
    int m, int n, const scalar* source, int lds, const Index* rows, const Index* columns,
    scalar* target, int ldt, int mode
) except -1 nogil:
    cdef Addition job = Addition(
        m, n, lds, ldt, mode & LOWER, scalar is cdouble, source, target, rows, columns
    )
    if m > 64:
        return run_tasks(
            _add_share, &job, (n + SHARE - 1) // SHARE, threads_for(<Py_ssize_t>m * n // 4)
        )
    _add_columns(&job, 0, n)
    return 0


cdef int _clear_share(void* job, Index number, int worker) except -1 nogil:
    cdef Clearing it = (<Clearing*>job)[0]
    cdef Py_ssize_t j, top
    for j in range(number * SHARE, min((number + 1) * SHARE, it.n)):
        top = j if it.lower else 0
        memset(it.block + (top + j * it.m) * it.item, 0, (it.m - top) * it.item)
    return poll_signals() if it.m > 1000 else 0


cdef int clear_block(int m, int n, scalar* block, int mode) except -1 nogil:
    cdef Clearing job = Clearing(m, n, sizeof(scalar), <char*>block, mode & LOWER)
    if n > SHARE:
        return run_tasks(_clear_share, &job, (n - 1) // SHARE + 1, threads_for(job.m * n // 4))
    memset(block, 0, job.m * n * sizeof(scalar))
    return 0
