// One vector of doubles at the instruction set's own width, and the operations that need
// intrinsics. Every operation gives the same bits in each lane at every width.
#pragma once

#include "runtime/loops.hpp"

#ifdef __x86_64__
#if defined(__GNUC__) && !defined(__clang__)
// GCC 12 warns about the deliberately undefined vectors in its own intrinsics (bug 105593).
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#include <immintrin.h>
#pragma GCC diagnostic pop
#else
#include <immintrin.h>
#endif
#endif

#define HDEOO_INLINE inline __attribute__((always_inline))
#define HDEOO_LAMBDA __attribute__((always_inline))

namespace hdeoo::HDEOO_ISA {

#if defined(__AVX512DQ__) && defined(__AVX512BW__)
#define HDEOO_WIDTH 8
#elif defined(__AVX2__)
#define HDEOO_WIDTH 4
#else
#define HDEOO_WIDTH 2
#endif

constexpr size_t width = HDEOO_WIDTH;
using Vec = double __attribute__((vector_size(8 * width)));
using Bits = uint64_t __attribute__((vector_size(8 * width)));
constexpr uint64_t sign_bit = uint64_t{1} << 63;

// Subtracting zero keeps the sign of -0.0; adding it would not.
HDEOO_INLINE Vec splat(double x) { return x - Vec{}; }
HDEOO_INLINE Bits bits(Vec x) { return (Bits)x; }
HDEOO_INLINE Vec from_bits(Bits x) { return (Vec)x; }
HDEOO_INLINE Vec abs(Vec x) { return from_bits(bits(x) & ~sign_bit); }

// Hides a vector's origin from the compiler, which then neither makes a constant anew in each turn
// of a loop, nor moves the instruction that gave it.
template <class Vector>
HDEOO_INLINE Vector opaque(Vector x) {
#if HDEOO_WIDTH > 2
    __asm__ volatile("" : "+v"(x));
#endif
    return x;
}

// min and max return b when either argument is NaN. A Mask is the outcome of a comparison.
// `one_lane_back` is the last lane of `before`, and then all but the last of `x`.
#if HDEOO_WIDTH == 8

using Mask = __mmask8;
constexpr Bits lane_numbers = {0, 1, 2, 3, 4, 5, 6, 7};
HDEOO_INLINE Mask less(Vec a, Vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
HDEOO_INLINE Mask differs(Vec a, Vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_NEQ_UQ); }
HDEOO_INLINE Mask is_odd(Bits x) {
    return _mm512_test_epi64_mask((__m512i)x, _mm512_set1_epi64(1));
}
HDEOO_INLINE Mask mask_from_bits(unsigned flags, size_t first = 0) {
    return static_cast<Mask>(flags >> first);
}
HDEOO_INLINE bool any(Mask mask) { return mask != 0; }
HDEOO_INLINE Vec select(Mask mask, Vec yes, Vec no) { return _mm512_mask_blend_pd(mask, no, yes); }
HDEOO_INLINE Vec min(Vec a, Vec b) { return _mm512_min_pd(a, b); }
HDEOO_INLINE Vec max(Vec a, Vec b) { return _mm512_max_pd(a, b); }
HDEOO_INLINE Vec sqrt(Vec x) { return _mm512_sqrt_pd(x); }
HDEOO_INLINE Vec floor(Vec x) { return _mm512_roundscale_pd(x, 9); }
HDEOO_INLINE Vec minus_nearest_integer(Vec x) { return _mm512_reduce_pd(x, 8); }
HDEOO_INLINE Vec fma(Vec a, Vec b, Vec c) { return _mm512_fmadd_pd(a, b, c); }
HDEOO_INLINE Vec one_lane_back(Vec before, Vec x) {
    return (Vec)_mm512_alignr_epi64((__m512i)x, (__m512i)before, 7);
}

#elif HDEOO_WIDTH == 4

using Mask = Vec;  // only each lane's sign bit counts
constexpr Bits lane_numbers = {0, 1, 2, 3};
HDEOO_INLINE Mask less(Vec a, Vec b) { return _mm256_cmp_pd(a, b, _CMP_LT_OQ); }
HDEOO_INLINE Mask differs(Vec a, Vec b) { return _mm256_cmp_pd(a, b, _CMP_NEQ_UQ); }
HDEOO_INLINE Mask is_odd(Bits x) { return from_bits(x << 63); }
HDEOO_INLINE Mask mask_from_bits(unsigned flags, size_t first = 0) {
    return from_bits((Bits)_mm256_set1_epi32(static_cast<int>(flags))
                     << (63 - first - lane_numbers));
}
HDEOO_INLINE bool any(Mask mask) { return _mm256_movemask_pd(mask) != 0; }
HDEOO_INLINE Vec select(Mask mask, Vec yes, Vec no) { return _mm256_blendv_pd(no, yes, mask); }
HDEOO_INLINE Vec min(Vec a, Vec b) { return _mm256_min_pd(a, b); }
HDEOO_INLINE Vec max(Vec a, Vec b) { return _mm256_max_pd(a, b); }
HDEOO_INLINE Vec sqrt(Vec x) { return _mm256_sqrt_pd(x); }
HDEOO_INLINE Vec floor(Vec x) { return _mm256_round_pd(x, 9); }
HDEOO_INLINE Vec minus_nearest_integer(Vec x) { return x - (Vec)_mm256_round_pd(x, 8); }
HDEOO_INLINE Vec fma(Vec a, Vec b, Vec c) { return _mm256_fmadd_pd(a, b, c); }
HDEOO_INLINE Vec one_lane_back(Vec before, Vec x) {
    return _mm256_shuffle_pd(_mm256_permute2f128_pd(before, x, 0x21), x, 5);
}

#else

using Mask = Bits;
constexpr Bits lane_numbers = {0, 1};
HDEOO_INLINE Mask less(Vec a, Vec b) { return (Mask)(a < b); }
HDEOO_INLINE Mask differs(Vec a, Vec b) { return (Mask)(a != b); }
HDEOO_INLINE Mask is_odd(Bits x) { return -(x & 1); }
HDEOO_INLINE Mask mask_from_bits(unsigned flags, size_t first = 0) {
    return is_odd(Bits{flags >> first, flags >> first >> 1});
}
HDEOO_INLINE bool any(Mask mask) { return (mask[0] | mask[1]) != 0; }
HDEOO_INLINE Vec select(Mask mask, Vec yes, Vec no) {
    return from_bits((mask & bits(yes)) | (~mask & bits(no)));
}
HDEOO_INLINE Vec sqrt(Vec x) { return Vec{__builtin_sqrt(x[0]), __builtin_sqrt(x[1])}; }
HDEOO_INLINE Vec nearest_integer(Vec x) {
    const Vec whole_from = splat(0x1p52), size = abs(x);
    const Vec rounded = select(less(size, whole_from), (size + whole_from) - whole_from, size);
    return from_bits(bits(rounded) | (bits(x) & sign_bit));
}
HDEOO_INLINE Vec minus_nearest_integer(Vec x) { return x - nearest_integer(x); }
HDEOO_INLINE Vec floor(Vec x) {
    const Vec nearest = nearest_integer(x);
    return select(less(x, nearest), nearest - 1.0, nearest);
}
HDEOO_INLINE Vec scalar_fma(Vec a, Vec b, Vec c) {
    return Vec{__builtin_fma(a[0], b[0], c[0]), __builtin_fma(a[1], b[1], c[1])};
}
#ifdef __x86_64__
HDEOO_INLINE Vec min(Vec a, Vec b) { return _mm_min_pd(a, b); }
HDEOO_INLINE Vec max(Vec a, Vec b) { return _mm_max_pd(a, b); }
Vec fma(Vec a, Vec b, Vec c);  // SSE2 has none: see emulated_fma.cpp
#else
HDEOO_INLINE Vec min(Vec a, Vec b) { return select(less(a, b), a, b); }
HDEOO_INLINE Vec max(Vec a, Vec b) { return select(less(b, a), a, b); }
HDEOO_INLINE Vec fma(Vec a, Vec b, Vec c) { return scalar_fma(a, b, c); }
#endif

#endif

// NaN becomes the lower bound, so the result is always inside.
HDEOO_INLINE Vec clamp(Vec x, Vec lower, Vec upper) { return min(max(x, lower), upper); }

// Exact at both ends, and free of overflow however far apart they are.
HDEOO_INLINE Vec between(Vec lower, Vec upper, Vec share) {
    return clamp(lower * (1.0 - share) + upper * share, lower, upper);
}

}  // namespace hdeoo::HDEOO_ISA
