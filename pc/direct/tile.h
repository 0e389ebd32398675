/* The kernels of tiles.h for one instruction set. It includes this file once for each, having
   defined NAME, TARGET, Vector, LANES, COLUMNS and the operations in capitals. */
#define INLINE static inline __attribute__((always_inline, target(TARGET)))
#define KERNEL static __attribute__((target(TARGET)))
#define EACH(i, count) _Pragma("GCC unroll 8") for (int i = 0; i < (count); i++)
#define TILE_ROWS (3 * LANES)

/* `height` vectors by `width` sums, both constants; the last vector has `tail` doubles.
   A complex column takes two sums, for the real and the imaginary part of its factor. */
INLINE void NAME(tile)(int height, int width, int parts, int tail, const krylith_product *p,
                       const double *a, const double *b, double *c) {
    const ptrdiff_t lda = p->lda, down = p->down, across = p->across, ldc = p->ldc;
    const int fresh = p->fresh;
    Vector sums[COLUMNS][3], column[3];
    EACH(j, width) EACH(i, height) sums[j][i] = SPREAD(0);
    if (p->k >= 32)
        EACH(j, width / parts) EACH(i, height) __builtin_prefetch(c + j * ldc + LANES * i + 4);
    for (int l = p->k; l > 0; l--, a += lda, b += down) {
        EACH(i, height)
            column[i] = i < height - 1 ? LOAD(a + LANES * i) : LOAD_FIRST(a + LANES * i, tail);
        /* With one column there is little arithmetic, and A most likely comes from memory. */
        if (width == parts && height == 3) EACH(i, 3) __builtin_prefetch(a + LANES * (i + 6));
        EACH(j, width) {
            const Vector factor = SPREAD(b[j / parts * across + j % parts]);
            EACH(i, height) sums[j][i] += column[i] * factor;
        }
    }
    const Vector signs = SIGNS * SPREAD(p->conjugate ? -1 : 1);
    EACH(j, width / parts) EACH(i, height) {
        double *at = c + j * ldc + LANES * i;
        Vector sum = sums[parts * j][i];
        if (parts == 2) sum += signs * SWAP_PAIRS(sums[2 * j + 1][i]);
        if (fresh) sum = -sum;
        else sum = (i < height - 1 ? LOAD(at) : LOAD_FIRST(at, tail)) - sum;
        if (i < height - 1) STORE(at, sum);
        else STORE_FIRST(at, sum, tail);
    }
}

/* m rows of some columns. The rows of A for one tile are `step` after those for the last.
   Meanwhile it asks for the rows of the `next` columns of B, if any, which are `down` apart. */
INLINE void NAME(strip)(int width, int parts, int m, const krylith_product *p, const double *a,
                        ptrdiff_t step, const double *b, double *c, const double *next,
                        ptrdiff_t down) {
    for (int l = 0; m > 2 * LANES; m -= TILE_ROWS, a += step, c += TILE_ROWS) {
        if (width == COLUMNS && next)
            for (const int end = l + 32; l < end && l < p->k; l++)
                __builtin_prefetch(next + l * down + COLUMNS - 1, 0, 2);
        NAME(tile)(3, width, parts, m < TILE_ROWS ? m - 2 * LANES : LANES, p, a, b, c);
    }
    if (m > LANES) NAME(tile)(2, width, parts, m - LANES, p, a, b, c);
    else if (m > 0) NAME(tile)(1, width, parts, m, p, a, b, c);
}

/* Copy A so that each tile reads its rows in one stream. */
INLINE void NAME(pack)(const krylith_product *p, double *room) {
    for (int l = 0; l < p->k; l++) {
        const double *from = p->a + l * p->lda;
        double *to = room + l * TILE_ROWS;
        int left = p->m;
        for (; left >= TILE_ROWS; left -= TILE_ROWS, from += TILE_ROWS, to += TILE_ROWS * p->k)
            EACH(i, 3) STORE(to + LANES * i, LOAD(from + LANES * i));
        for (int i = 0; i < left; i += LANES)
            STORE(to + i, LOAD_FIRST(from + i, left - i < LANES ? left - i : LANES));
    }
}

KERNEL void NAME(subtract)(const krylith_product *given, double *room) {
    Vector sliver[KRYLITH_DEPTH];
    krylith_product p = *given;
    const int parts = p.parts, copies = room && p.across == parts;
    const ptrdiff_t step = room ? TILE_ROWS * p.k : TILE_ROWS;
    if (room) NAME(pack)(given, room), p.a = room, p.lda = TILE_ROWS;
    if (copies) p.down = LANES;
    for (int j = 0, width; j < p.n; j += width >> (parts - 1)) {
        const int left = (p.n - j) * parts;
        int top = p.lower && j * parts > p.first_row ? j * parts - p.first_row : 0;
        if (top >= p.m) break;
        width = left >= COLUMNS ? COLUMNS : left >= 4 ? 4 : left >= 2 ? 2 : 1;
        if (room) top -= top % TILE_ROWS;
        const double *a = p.a + (room ? (ptrdiff_t)top * p.k : top), *b = p.b + j * p.across;
        double *c = p.c + j * p.ldc + top;
        const double *next = copies ? b + COLUMNS : NULL;
        if (copies) {
            for (int l = 0; l < p.k; l++) sliver[l] = LOAD_FIRST(b + l * given->down, width);
            b = (const double *)sliver;
        }
#define STRIP(width, parts) \
    NAME(strip)(width, parts, p.m - top, &p, a, step, b, c, next, given->down)
        if (COLUMNS == 8 && width == 8) parts == 1 ? STRIP(COLUMNS, 1) : STRIP(COLUMNS, 2);
        else if (width == 4) parts == 1 ? STRIP(4, 1) : STRIP(4, 2);
        else if (width == 2) parts == 1 ? STRIP(2, 1) : STRIP(2, 2);
        else STRIP(1, 1);
#undef STRIP
    }
}

INLINE void NAME(some_dots)(int width, int parts, int m, const double *a, ptrdiff_t lda,
                            const double *x, double *y) {
    Vector straight[4], crossed[4];
    EACH(j, width) straight[j] = crossed[j] = SPREAD(0);
    for (int i = 0; i < m; i += LANES) {
        const int count = m - i < LANES ? m - i : LANES;
        const Vector known = LOAD_FIRST(x + i, count);
        EACH(j, width) {
            const Vector column = LOAD_FIRST(a + j * lda + i, count);
            __builtin_prefetch(a + (j - 4) * lda + i);
            straight[j] += column * known;
            if (parts == 2) crossed[j] += column * SWAP_PAIRS(known);
        }
    }
    EACH(j, width) {
        if (parts == 2) straight[j] *= -SIGNS;
        y[parts * j] -= SUM(straight[j]);
        if (parts == 2) y[2 * j + 1] -= SUM(crossed[j]);
    }
}

/* From the last column to the first, as a back substitution moves through memory. */
KERNEL void NAME(dots)(int parts, int m, int n, const double *a, ptrdiff_t lda, const double *x,
                       double *y) {
#define DOTS(width, parts) NAME(some_dots)(width, parts, m, a + n * lda, lda, x, y + n * parts)
    while (n >= 4) n -= 4, parts == 1 ? DOTS(4, 1) : DOTS(4, 2);
    while (n--) parts == 1 ? DOTS(1, 1) : DOTS(1, 2);
#undef DOTS
}

KERNEL void NAME(scale)(int parts, int m, int n, const double *x, ptrdiff_t ldx,
                        const double *factors, double *y, ptrdiff_t ldy) {
    for (int j = 0; j < n; j++, x += ldx, y += ldy) {
        const int turns = factors && parts == 2;
        const Vector real = SPREAD(factors ? factors[parts * j] : 1);
        const Vector imaginary = SIGNS * SPREAD(turns ? factors[2 * j + 1] : 0);
        for (int i = 0; i < m; i += LANES) {
            const int count = m - i < LANES ? m - i : LANES;
            const Vector v = LOAD_FIRST(x + i, count);
            STORE_FIRST(y + i, turns ? real * v + imaginary * SWAP_PAIRS(v) : real * v, count);
        }
    }
}

KERNEL double NAME(largest)(const double *x, int m) {
    Vector largest = SPREAD(0);
    for (int i = 0; i < m; i += LANES) {
        const Vector v = LOAD_FIRST(x + i, m - i < LANES ? m - i : LANES);
        largest = MAX(MAX(v, -v), largest);
    }
    return GREATEST(largest);
}

#undef INLINE
#undef KERNEL
#undef EACH
#undef TILE_ROWS
#undef NAME
#undef TARGET
#undef Vector
#undef LANES
#undef COLUMNS
#undef SPREAD
#undef SIGNS
#undef LOAD
#undef STORE
#undef LOAD_FIRST
#undef STORE_FIRST
#undef SWAP_PAIRS
#undef MAX
#undef SUM
#undef GREATEST
