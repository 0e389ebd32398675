/* Dense kernels in register tiles, for AVX2 and AVX-512. dense.pyx is their only caller.

   Most fronts are so small that BLAS would spend longer on a call than on its arithmetic, and a
   plain loop on mispredicting its end; these kernels end each column with a mask. Sizes and
   strides count doubles, of which a scalar has `parts`. Matrices are column-major. */
#ifndef KRYLITH_TILES_H
#define KRYLITH_TILES_H
#include <stddef.h>

#include "krylith/core/simd.h"

/* The greatest k of a product whose A is packed. */
enum { KRYLITH_DEPTH = 256 };

/* C -= A B, or with `fresh` C = -A B. B(l, j) is at b[l * down + j * across]. With `lower`,
   tiles are left out that lie above the diagonal of a matrix whose row `first_row` is C's first. */
typedef struct {
    int m, n, k, parts, first_row, lower, fresh, conjugate;
    const double *a, *b;
    double *c;
    ptrdiff_t lda, down, across, ldc;
} krylith_product;

/* It is a macro where the portable path is the only one. */
#ifndef krylith_simd
#include <immintrin.h>

#define NAME(name) krylith_##name##_avx2
#define TARGET "avx2,fma"
#define Vector __m256d
#define LANES 4
#define COLUMNS 4
#define SPREAD _mm256_set1_pd
#define SIGNS _mm256_set_pd(1, -1, 1, -1)
#define LOAD _mm256_loadu_pd
#define STORE _mm256_storeu_pd
#define LOAD_FIRST(at, count) \
    _mm256_maskload_pd(at, _mm256_loadu_si256((const __m256i *)(krylith_masks + 4 - (count))))
#define STORE_FIRST krylith_store_first
#define SWAP_PAIRS(v) _mm256_permute_pd(v, 5)
#define MAX _mm256_max_pd
#define SUM krylith_lane_sum
#define GREATEST krylith_greatest

/* The masked store is slow on AMD's processors. */
static inline __attribute__((always_inline, target(TARGET)))
void krylith_store_first(double *at, Vector v, int count) {
    if (count == 4) return STORE(at, v);
    at[0] = v[0];
    if (count > 1) at[1] = v[1];
    if (count > 2) at[2] = v[2];
}

static inline __attribute__((always_inline, target(TARGET))) double krylith_greatest(Vector v) {
    v = MAX(v, SWAP_PAIRS(v));
    return v[0] > v[2] ? v[0] : v[2];
}
#include "krylith/pc/direct/tile.h"

#define KRYLITH_FIRST(count) ((__mmask8)((1u << (count)) - 1))
#define NAME(name) krylith_##name##_avx512
#define TARGET "avx2,fma,avx512f,avx512vl"
#define Vector __m512d
#define LANES 8
#define COLUMNS 8
#define SPREAD _mm512_set1_pd
#define SIGNS _mm512_set_pd(1, -1, 1, -1, 1, -1, 1, -1)
#define LOAD _mm512_loadu_pd
#define STORE _mm512_storeu_pd
#define LOAD_FIRST(at, count) _mm512_maskz_loadu_pd(KRYLITH_FIRST(count), at)
#define STORE_FIRST(at, v, count) _mm512_mask_storeu_pd(at, KRYLITH_FIRST(count), v)
#define SWAP_PAIRS(v) _mm512_permute_pd(v, 0x55)
#define MAX _mm512_max_pd
#define SUM _mm512_reduce_add_pd
#define GREATEST _mm512_reduce_max_pd
#include "krylith/pc/direct/tile.h"

/* The `add_block` of dense.pxd for the columns first <= j < end; m counts scalars. The rows
   that fall within one vector of the target are spread over it by one instruction. */
static __attribute__((target("avx2,fma,avx512f,avx512vl,popcnt")))
void krylith_add_expanded(int parts, int m, int first, int end, const double *source,
                          ptrdiff_t lds, const int *rows, const int *columns, double *target,
                          ptrdiff_t ldt, int lower) {
    const __m256i reach = _mm256_set1_epi32(8), bits = _mm256_set1_epi32(2 * parts - 1);
    for (int i = lower ? first : 0, count; i < m; i += count) {
        const __mmask8 left = m - i < 8 ? KRYLITH_FIRST(m - i) : 0xff;
        __m256i lanes = _mm256_sub_epi32(_mm256_maskz_loadu_epi32(left, rows + i),
                                         _mm256_set1_epi32(rows[i]));
        if (parts == 2) lanes = _mm256_add_epi32(lanes, lanes);
        const __mmask8 near = _mm256_mask_cmplt_epi32_mask(left, lanes, reach);
        lanes = _mm256_maskz_sllv_epi32(near, bits, lanes);
        __m128i all = _mm_or_si128(_mm256_castsi256_si128(lanes),
                                   _mm256_extracti128_si256(lanes, 1));
        all = _mm_or_si128(all, _mm_shuffle_epi32(all, 0x4e));
        const __mmask8 hit = _mm_cvtsi128_si32(_mm_or_si128(all, _mm_shuffle_epi32(all, 0xb1)));
        count = __builtin_popcount(near);
        const int last = lower && i + count < end ? i + count : end;
        const double *from = source + i * parts + first * lds;
        double *row = target + rows[i] * parts;
        for (int j = first; j < last; j++, from += lds) {
            double *at = row + columns[j] * ldt;
            const __m512d added = _mm512_maskz_expand_pd(hit, _mm512_loadu_pd(from));
            __builtin_prefetch(from + 24);
            _mm512_mask_storeu_pd(at, hit, _mm512_maskz_loadu_pd(hit, at) + added);
        }
    }
}

#define krylith_tiles krylith_simd
#define KRYLITH_CHOSEN(name) \
    (krylith_simd == KRYLITH_AVX512 ? krylith_##name##_avx512 : krylith_##name##_avx2)
#define krylith_subtract_tiles KRYLITH_CHOSEN(subtract)
#define krylith_dots_tiles KRYLITH_CHOSEN(dots)
#define krylith_scale_tiles KRYLITH_CHOSEN(scale)
#define krylith_largest_tiles KRYLITH_CHOSEN(largest)
#else
#define krylith_tiles KRYLITH_PORTABLE
#define krylith_subtract_tiles(...) ((void)0)
#define krylith_dots_tiles(...) ((void)0)
#define krylith_scale_tiles(...) ((void)0)
#define krylith_largest_tiles(...) 0
#define krylith_add_expanded(...) ((void)0)
#endif
#endif
