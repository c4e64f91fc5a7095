// The sum of squared prefix sums, scanned in blocks of eight in the same order at every width.
#pragma once

#include "simd/walk.hpp"

namespace hdeoo::HDEOO_ISA {

// Sklansky's scan: within pairs, then fours, then eights.
#if HDEOO_WIDTH == 8
HDEOO_INLINE Vec scan(Vec x) {
    x = _mm512_mask_add_pd(x, 0xaa, x, _mm512_movedup_pd(x));
    x = _mm512_mask_add_pd(x, 0xcc, x, _mm512_permutex_pd(x, 0x55));
    return _mm512_mask_add_pd(x, 0xf0, x, _mm512_permutexvar_pd(_mm512_set1_epi64(3), x));
}
#elif HDEOO_WIDTH == 4
HDEOO_INLINE Vec scan(Vec x) {
    x = _mm256_blend_pd(x, x + (Vec)_mm256_movedup_pd(x), 0xa);
    return _mm256_blend_pd(x, x + (Vec)_mm256_permute4x64_pd(x, 0x55), 0xc);
}
#else
HDEOO_INLINE Vec scan(Vec x) { return Vec{x[0], x[1] + x[0]}; }
#endif

HDEOO_INLINE Vec last_lane(Vec x) { return splat(x[width - 1]); }

HDEOO_INLINE double sum_of_squared_prefixes(const double* x, size_t dim) {
    constexpr size_t count = 8 / width;
    Vec carry{}, totals[count];
    for (Vec& total : totals) total = splat(smallest_normal);
    const auto add_block = [&](const double* block, auto keep) HDEOO_LAMBDA {
        Vec prefix[count];
#pragma GCC unroll 4
        for (size_t k = 0; k < count; ++k) prefix[k] = scan(Whole{k * width}.load(block));
#pragma GCC unroll 2
        for (size_t span = 1; span < count; span *= 2) {
#pragma GCC unroll 4
            for (size_t k = 0; k < count; ++k) {
                if (k & span) prefix[k] += last_lane(prefix[k / span * span - 1]);
            }
        }
#pragma GCC unroll 4
        for (size_t k = 0; k < count; ++k) {
            const Vec whole = keep(k, carry + prefix[k]);
            totals[k] = fma(whole, whole, totals[k]);
        }
        carry += last_lane(prefix[count - 1]);
    };
    size_t index = 0;
    for (; index + 8 <= dim; index += 8) {
        add_block(x + index, [](size_t, Vec whole) HDEOO_LAMBDA { return whole; });
    }
    if (index < dim) {
        double padded[8] = {};
        __builtin_memcpy(padded, x + index, (dim - index) * sizeof(double));
        const unsigned inside = (1u << (dim - index)) - 1;
        add_block(padded, [=](size_t k, Vec whole) HDEOO_LAMBDA {
            return select(mask_from_bits(inside, k * width), whole, Vec{});
        });
    }
    double t[8];
    __builtin_memcpy(t, totals, sizeof t);
    const double total = ((t[0] + t[4]) + (t[2] + t[6])) + ((t[1] + t[5]) + (t[3] + t[7]));
    return total - 8 * smallest_normal;
}

}  // namespace hdeoo::HDEOO_ISA
