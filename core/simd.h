/* The run-time choice of an instruction set, and short vectors. simd.pxd documents both. */
#ifndef KRYLITH_SIMD_H
#define KRYLITH_SIMD_H

#include <stdlib.h>
#include <string.h>

#if !defined(__GNUC__) && !defined(__clang__)
#error "krylith's short vectors need GCC or Clang; on Windows, use MinGW-w64."
#endif

enum { KRYLITH_PORTABLE, KRYLITH_AVX2, KRYLITH_AVX512 };

/* A sanitized build has one path, since three take it minutes and check the same source. On
   Windows, GCC's AVX code is sound only with the assembler's option that setup.py tries. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__SANITIZE_ADDRESS__) \
    && (defined(__clang__) || !defined(_WIN32) || defined(KRYLITH_UNALIGNED_MOVES))

static int krylith_simd;

__attribute__((constructor, target("no-avx"))) static void krylith_choose_simd(void) {
    const char *limit = getenv("KRYLITH_SIMD");
    __builtin_cpu_init();
    if (limit && !strcmp(limit, "portable")) return;
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return;
    krylith_simd = KRYLITH_AVX2;
    if (limit && !strcmp(limit, "avx2")) return;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl"))
        krylith_simd = KRYLITH_AVX512;
}

#else
#define krylith_simd KRYLITH_PORTABLE
#endif

/* The copies of a kernel are nested functions, which only GCC has. They are called directly,
   so they need no trampoline and no executable stack. For Clang, setup.py copies the module. */
#if !defined(krylith_simd) && !defined(__clang__) && !defined(__cplusplus)

#define KRYLITH_COPY(name, features, call) \
    __attribute__((target(features), flatten, noinline)) void name(void) { call; }

#define krylith_vectorized(kernel, ...)                                                 \
    do {                                                                                \
        KRYLITH_COPY(with_avx512, "avx2,fma,avx512f,avx512vl", kernel(__VA_ARGS__))     \
        KRYLITH_COPY(with_avx2, "avx2,fma", kernel(__VA_ARGS__))                        \
        KRYLITH_COPY(portably, "sse2", kernel(__VA_ARGS__))                             \
        if (krylith_simd == KRYLITH_AVX512) with_avx512();                              \
        else if (krylith_simd == KRYLITH_AVX2) with_avx2();                             \
        else portably();                                                                \
    } while (0)

#else
#define krylith_vectorized(kernel, ...) kernel(__VA_ARGS__)
#endif

typedef double krylith_lanes __attribute__((vector_size(32)));
typedef double krylith_unaligned __attribute__((vector_size(32), aligned(8), may_alias));

/* Macros, because the way that a function passes a vector depends on the instruction set. */
#define krylith_load(address) (*(const krylith_unaligned *)(address))
#define krylith_store(address, lanes) (*(krylith_unaligned *)(address) = (lanes))
#define krylith_lanes_of(a, b, c, d) ((krylith_lanes){a, b, c, d})
#define krylith_lane(lanes, index) ((lanes)[index])
#define krylith_spread(value) \
    __extension__({ double each_ = (value); krylith_lanes_of(each_, each_, each_, each_); })
#define krylith_swap_pairs(lanes) \
    __extension__({ krylith_lanes v_ = (lanes); krylith_lanes_of(v_[1], v_[0], v_[3], v_[2]); })
#define krylith_lane_sum(lanes) \
    __extension__({ krylith_lanes v_ = (lanes); (v_[0] + v_[2]) + (v_[1] + v_[3]); })
#define krylith_lane_sums(first, second, third, fourth)                                         \
    __extension__({                                                                             \
        krylith_lanes a_ = (first), b_ = (second), c_ = (third), d_ = (fourth);                 \
        a_ = krylith_lanes_of(a_[0], b_[0], a_[2], b_[2])                                       \
             + krylith_lanes_of(a_[1], b_[1], a_[3], b_[3]);                                    \
        c_ = krylith_lanes_of(c_[0], d_[0], c_[2], d_[2])                                       \
             + krylith_lanes_of(c_[1], d_[1], c_[3], d_[3]);                                    \
        krylith_lanes_of(a_[0], a_[1], c_[0], c_[1])                                            \
            + krylith_lanes_of(a_[2], a_[3], c_[2], c_[3]);                                     \
    })
typedef long long krylith_bits __attribute__((vector_size(32), aligned(8), may_alias));
static const long long krylith_masks[8] __attribute__((unused)) = {-1, -1, -1, -1};
#define krylith_keep_first(lanes, count) \
    ((krylith_lanes)((krylith_bits)(lanes) & *(const krylith_bits *)(krylith_masks + 4 - (count))))
#define krylith_two_pairs(low, high) krylith_lanes_of((low)[0], (low)[1], (high)[0], (high)[1])
typedef int krylith_eight __attribute__((vector_size(32), aligned(4), may_alias));
#define krylith_are_successors(before, after)                                                   \
    __extension__({                                                                             \
        krylith_bits d_ = (krylith_bits)(*(const krylith_eight *)(after) - 1                    \
                                         - *(const krylith_eight *)(before));                   \
        d_ |= (krylith_bits){d_[2], d_[3], d_[0], d_[1]};                                       \
        !(d_[0] | d_[1]);                                                                       \
    })
#define krylith_prefetch(address) __builtin_prefetch(address)

#endif
