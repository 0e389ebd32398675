/* Eight doubles in registers, in the two forms that octets.pxd documents. */
#ifndef KRYLITH_OCTETS_H
#define KRYLITH_OCTETS_H

#include <stddef.h>

#include "krylith/core/simd.h"

typedef struct { krylith_lanes low, high; } krylith_halves;
typedef struct { int index; unsigned packing; } krylith_row;

/* For each mask of four lanes, where a lane lies among the packed values, and whether it does. */
#define KRYLITH_EACH_MASK(f) \
    {f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7), f(8), f(9), f(10), f(11), f(12), f(13), f(14), f(15)}
#define KRYLITH_BIT(m, k) ((m) >> (k) & 1)
#define KRYLITH_PLACES(m)                                             \
    {KRYLITH_BIT(m, 0), KRYLITH_BIT(m, 0) + KRYLITH_BIT(m, 1),        \
     KRYLITH_BIT(m, 0) + KRYLITH_BIT(m, 1) + KRYLITH_BIT(m, 2),       \
     KRYLITH_BIT(m, 0) + KRYLITH_BIT(m, 1) + KRYLITH_BIT(m, 2) + KRYLITH_BIT(m, 3)}
#define KRYLITH_PRESENT(m) \
    {-KRYLITH_BIT(m, 0), -KRYLITH_BIT(m, 1), -KRYLITH_BIT(m, 2), -KRYLITH_BIT(m, 3)}
static const unsigned char krylith_places[16][4] = KRYLITH_EACH_MASK(KRYLITH_PLACES);
static const long long krylith_present[16][4] = KRYLITH_EACH_MASK(KRYLITH_PRESENT);

#define krylith_masked(lanes, m) \
    ((krylith_lanes)((krylith_bits)(lanes) & *(const krylith_bits *)krylith_present[m]))
#define krylith_spread_out(at, m)                                                           \
    krylith_masked(krylith_lanes_of((at)[0], (at)[krylith_places[m][0]],                    \
                                    (at)[krylith_places[m][1]], (at)[krylith_places[m][2]]), m)
#ifdef __clang__
#define krylith_spread_out_single krylith_spread_out
#else
typedef float krylith_singles __attribute__((vector_size(16), aligned(4), may_alias));
typedef int krylith_picks __attribute__((vector_size(16)));
#define KRYLITH_PICKS(m)                                              \
    {0, KRYLITH_BIT(m, 0), KRYLITH_BIT(m, 0) + KRYLITH_BIT(m, 1),     \
     KRYLITH_BIT(m, 0) + KRYLITH_BIT(m, 1) + KRYLITH_BIT(m, 2)}
static const krylith_picks krylith_picked[16] = KRYLITH_EACH_MASK(KRYLITH_PICKS);
#define krylith_spread_out_single(at, m)                                                    \
    __extension__({                                                                         \
        krylith_singles s_ = __builtin_shuffle(*(const krylith_singles *)(at), krylith_picked[m]); \
        krylith_masked(krylith_lanes_of(s_[0], s_[1], s_[2], s_[3]), m);                    \
    })
#endif
#define krylith_mask_of(low, high)                                                          \
    __extension__({                                                                         \
        krylith_bits b_ = ((krylith_bits)(low) & (krylith_bits){1, 2, 4, 8})                \
                          | ((krylith_bits)(high) & (krylith_bits){16, 32, 64, 128});       \
        (unsigned)(b_[0] | b_[1] | b_[2] | b_[3]);                                          \
    })

#define FORM(type, name) static inline type krylith_halves_##name
#define O krylith_halves
FORM(void, fill)(O *o, double value) { o->low = krylith_spread(value), o->high = krylith_spread(value); }
FORM(void, get)(O *o, const double *at) { o->low = krylith_load(at), o->high = krylith_load(at + 4); }
FORM(void, put)(O *o, double *at) { krylith_store(at, o->low), krylith_store(at + 4, o->high); }
FORM(void, add)(O *o, O *a) { o->low += a->low, o->high += a->high; }
FORM(void, product)(O *o, O *a, O *b) { o->low = a->low * b->low, o->high = a->high * b->high; }
FORM(void, add_product)(O *o, O *a, O *b) { o->low += a->low * b->low, o->high += a->high * b->high; }
FORM(void, subtract_product)(O *o, O *a, O *b) {
    o->low -= a->low * b->low, o->high -= a->high * b->high;
}
FORM(void, fill_from)(O *o, O *a, int lane) {
    krylith_halves_fill(o, lane < 4 ? a->low[lane & 3] : a->high[lane & 3]);
}
FORM(unsigned, above)(O *a, O *b) { return krylith_mask_of(a->low > b->low, a->high > b->high); }
FORM(void, keep)(O *o, unsigned mask) {
    o->low = krylith_masked(o->low, mask & 15), o->high = krylith_masked(o->high, mask >> 4 & 15);
}
FORM(void, unpack)(O *o, const double *at, unsigned mask) {
    o->low = krylith_spread_out(at, mask & 15);
    o->high = krylith_spread_out(at + krylith_places[mask & 15][3], mask >> 4);
}
FORM(void, unpack_single)(O *o, const float *at, unsigned mask) {
    o->low = krylith_spread_out_single(at, mask & 15);
    o->high = krylith_spread_out_single(at + krylith_places[mask & 15][3], mask >> 4);
}
FORM(void, pack)(O *o, double *at, unsigned mask) {
    const unsigned char *low = krylith_places[mask & 15], *high = krylith_places[mask >> 4];
    at[0] = o->low[0], at[low[0]] = o->low[1], at[low[1]] = o->low[2], at[low[2]] = o->low[3];
    at += low[3];
    at[0] = o->high[0], at[high[0]] = o->high[1], at[high[1]] = o->high[2], at[high[2]] = o->high[3];
}
FORM(void, sums)(O *a, O *b, O *c, O *d, double *at) {
    krylith_store(at, krylith_lane_sums(a->low + a->high, b->low + b->high, c->low + c->high,
                                        d->low + d->high));
}
FORM(void, transpose)(O *form, double *tile, const double *rows, const int *slots, ptrdiff_t step) {
    for (int r = 0; r < 8; r += 4) {
        const double *a = rows + slots[r] * step, *b = rows + slots[r + 1] * step;
        const double *c = rows + slots[r + 2] * step, *d = rows + slots[r + 3] * step;
        for (int k = 0; k < 8; k += 2) {
            krylith_lanes u = krylith_two_pairs(a + k, c + k), v = krylith_two_pairs(b + k, d + k);
            krylith_store(tile + 8 * k + r, krylith_lanes_of(u[0], v[0], u[2], v[2]));
            krylith_store(tile + 8 * k + 8 + r, krylith_lanes_of(u[1], v[1], u[3], v[3]));
        }
    }
}
FORM(ptrdiff_t, meeting)(O *form, krylith_row *found, const krylith_row *rows, ptrdiff_t count,
                         unsigned mask) {
    ptrdiff_t used = 0;
    for (ptrdiff_t k = 0; k < count; k++) found[used] = rows[k], used += !!(rows[k].packing & mask);
    return used;
}
#undef FORM
#undef O

#ifdef KRYLITH_COPY
#include <immintrin.h>

typedef __m512d krylith_whole;

#define KRYLITH_WHOLE_FEATURES "avx2,fma,avx512f,avx512vl"
#define FORM(type, name) \
    static inline __attribute__((target(KRYLITH_WHOLE_FEATURES))) type krylith_whole_##name
#define O krylith_whole
FORM(void, fill)(O *o, double value) { *o = _mm512_set1_pd(value); }
FORM(void, get)(O *o, const double *at) { *o = _mm512_loadu_pd(at); }
FORM(void, put)(O *o, double *at) { _mm512_storeu_pd(at, *o); }
FORM(void, add)(O *o, O *a) { *o += *a; }
FORM(void, product)(O *o, O *a, O *b) { *o = *a * *b; }
FORM(void, add_product)(O *o, O *a, O *b) { *o = _mm512_fmadd_pd(*a, *b, *o); }
FORM(void, subtract_product)(O *o, O *a, O *b) { *o = _mm512_fnmadd_pd(*a, *b, *o); }
FORM(void, fill_from)(O *o, O *a, int lane) { *o = _mm512_permutexvar_pd(_mm512_set1_epi64(lane), *a); }
FORM(unsigned, above)(O *a, O *b) { return _mm512_cmp_pd_mask(*a, *b, _CMP_GT_OQ); }
FORM(void, keep)(O *o, unsigned mask) { *o = _mm512_maskz_mov_pd(mask, *o); }
/* AMD's processors make these instructions wait for the old value of their target. In place, that
   is their source, and not whatever long chain of sums the compiler last kept there. */
#define IN_PLACE(instruction, lanes, mask) \
    __asm__(instruction " %0, %0%{%1%}%{z%}" : "+v"(lanes) : "Yk"((__mmask16)(mask)))
FORM(void, unpack)(O *o, const double *at, unsigned mask) {
    O lanes = _mm512_loadu_pd(at);
    IN_PLACE("vexpandpd", lanes, mask);
    *o = lanes;
}
FORM(void, unpack_single)(O *o, const float *at, unsigned mask) {
    __m256 lanes = _mm256_loadu_ps(at);
    IN_PLACE("vexpandps", lanes, mask);
    *o = _mm512_cvtps_pd(lanes);
}
FORM(void, pack)(O *o, double *at, unsigned mask) {
    O lanes = *o;
    IN_PLACE("vcompresspd", lanes, mask);
    _mm512_storeu_pd(at, lanes);
}
#define EVEN_PAIRS(a, b) _mm512_shuffle_f64x2(a, b, 0x88)
#define ODD_PAIRS(a, b) _mm512_shuffle_f64x2(a, b, 0xDD)
FORM(void, sums)(O *a, O *b, O *c, O *d, double *at) {
    O u = _mm512_unpacklo_pd(*a, *b) + _mm512_unpackhi_pd(*a, *b);
    O v = _mm512_unpacklo_pd(*c, *d) + _mm512_unpackhi_pd(*c, *d);
    u = EVEN_PAIRS(u, v) + ODD_PAIRS(u, v);
    _mm256_storeu_pd(at, _mm512_castpd512_pd256(EVEN_PAIRS(u, u) + ODD_PAIRS(u, u)));
}
#define FOUR_LINES(tile, unpack)                                                   \
    u = unpack(r0, r1), v = unpack(r2, r3), w = unpack(r4, r5), x = unpack(r6, r7); \
    y = EVEN_PAIRS(u, v), z = EVEN_PAIRS(w, x), u = ODD_PAIRS(u, v), w = ODD_PAIRS(w, x); \
    _mm512_storeu_pd(tile, EVEN_PAIRS(y, z)), _mm512_storeu_pd(tile + 16, EVEN_PAIRS(u, w)); \
    _mm512_storeu_pd(tile + 32, ODD_PAIRS(y, z)), _mm512_storeu_pd(tile + 48, ODD_PAIRS(u, w))
#define ROW(r) _mm512_loadu_pd(rows + slots[r] * step)
FORM(void, transpose)(O *form, double *tile, const double *rows, const int *slots, ptrdiff_t step) {
    O r0 = ROW(0), r1 = ROW(1), r2 = ROW(2), r3 = ROW(3), r4 = ROW(4), r5 = ROW(5), r6 = ROW(6);
    O r7 = ROW(7), u, v, w, x, y, z;
    FOUR_LINES(tile, _mm512_unpacklo_pd);
    FOUR_LINES(tile + 8, _mm512_unpackhi_pd);
}
FORM(ptrdiff_t, meeting)(O *form, krylith_row *found, const krylith_row *rows, ptrdiff_t count,
                         unsigned mask) {
    __m512i wanted = _mm512_set1_epi64((long long)mask << 32);
    ptrdiff_t used = 0;
    for (ptrdiff_t k = 0; k < count; k += 8) {
        __m512i eight = _mm512_loadu_si512(rows + k);
        unsigned within = 255 >> (count - k < 8 ? 8 - (count - k) : 0);
        unsigned meets = _mm512_mask_test_epi64_mask(within, eight, wanted);
        IN_PLACE("vpcompressq", eight, meets);
        _mm512_storeu_si512(found + used, eight);
        used += __builtin_popcount(meets);
    }
    return used;
}
#undef IN_PLACE
#undef ROW
#undef FOUR_LINES
#undef ODD_PAIRS
#undef EVEN_PAIRS
#undef FORM
#undef O

#define krylith_octet(name, o, ...) \
    _Generic((o), krylith_whole *: krylith_whole_##name, default: krylith_halves_##name)(o, __VA_ARGS__)
#define krylith_with_octets(whole, halves, ...)                                    \
    do {                                                                           \
        KRYLITH_COPY(with_avx512, KRYLITH_WHOLE_FEATURES, whole(NULL, __VA_ARGS__)) \
        KRYLITH_COPY(with_avx2, "avx2,fma", halves(NULL, __VA_ARGS__))             \
        KRYLITH_COPY(portably, "sse2", halves(NULL, __VA_ARGS__))                  \
        if (krylith_simd == KRYLITH_AVX512) with_avx512();                         \
        else if (krylith_simd == KRYLITH_AVX2) with_avx2();                        \
        else portably();                                                           \
    } while (0)

#else
typedef krylith_halves krylith_whole;
#define krylith_octet(name, ...) krylith_halves_##name(__VA_ARGS__)
#define krylith_with_octets(whole, halves, ...) halves(NULL, __VA_ARGS__)
#endif

#define krylith_octet_fill(...) krylith_octet(fill, __VA_ARGS__)
#define krylith_octet_get(...) krylith_octet(get, __VA_ARGS__)
#define krylith_octet_put(...) krylith_octet(put, __VA_ARGS__)
#define krylith_octet_add(...) krylith_octet(add, __VA_ARGS__)
#define krylith_octet_product(...) krylith_octet(product, __VA_ARGS__)
#define krylith_octet_add_product(...) krylith_octet(add_product, __VA_ARGS__)
#define krylith_octet_subtract_product(...) krylith_octet(subtract_product, __VA_ARGS__)
#define krylith_octet_fill_from(...) krylith_octet(fill_from, __VA_ARGS__)
#define krylith_octet_above(...) krylith_octet(above, __VA_ARGS__)
#define krylith_octet_keep(...) krylith_octet(keep, __VA_ARGS__)
#define krylith_octet_unpack(...) krylith_octet(unpack, __VA_ARGS__)
#define krylith_octet_unpack_single(...) krylith_octet(unpack_single, __VA_ARGS__)
#define krylith_octet_pack(...) krylith_octet(pack, __VA_ARGS__)
#define krylith_octet_sums(...) krylith_octet(sums, __VA_ARGS__)
#define krylith_octet_transpose(...) krylith_octet(transpose, __VA_ARGS__)
#define krylith_octet_meeting(...) krylith_octet(meeting, __VA_ARGS__)

#endif
