/* Shuffles and conversions of the short vectors of core/simd.h. */
#ifndef KRYLITH_TRIANGULAR_LANES_H
#define KRYLITH_TRIANGULAR_LANES_H

#include "krylith/core/simd.h"

/* Lanes 0 to 3 are those of a, and 4 to 7 those of b. */
#ifdef __clang__
#define krylith_mix(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
typedef long long krylith_lane_numbers __attribute__((vector_size(32)));
#define krylith_mix(a, b, ...) __builtin_shuffle(a, b, (krylith_lane_numbers){__VA_ARGS__})
#endif

/* Four floats or four doubles. */
#define krylith_widen(at) krylith_lanes_of((at)[0], (at)[1], (at)[2], (at)[3])

#endif
