// Walks over rows of any length, and reductions whose order does not depend on the vector width.
#pragma once

#include "runtime/splitmix.hpp"
#include "simd/vec.hpp"

namespace hdeoo::HDEOO_ISA {

// A position in a row with a whole vector ahead.
struct Whole {
    size_t index;

    HDEOO_INLINE Vec load(const double* row) const {
        Vec x;
        __builtin_memcpy(&x, row + index, sizeof x);
        return x;
    }
    HDEOO_INLINE void store(double* row, Vec x) const {
        // Unlike memcpy, this tells the compiler that only doubles change. clang lowers the
        // alignment for a typedef, but not for `using`.
        typedef double Unaligned __attribute__((vector_size(8 * width), aligned(8)));
        *reinterpret_cast<Unaligned*>(row + index) = x;
    }
    HDEOO_INLINE Vec keep(Vec inside, Vec) const { return inside; }
};

// A position with only `count` elements ahead. Lanes beyond them load as zero.
struct Tail {
    size_t index, count;

    HDEOO_INLINE Mask mask() const { return mask_from_bits((1u << count) - 1); }
    HDEOO_INLINE Vec load(const double* row) const {
#if HDEOO_WIDTH == 8
        return _mm512_maskz_loadu_pd(mask(), row + index);
#elif HDEOO_WIDTH == 4
        return _mm256_maskload_pd(row + index, (__m256i)mask());
#else
        Vec x{};
        __builtin_memcpy(&x, row + index, sizeof(double));
        return x;
#endif
    }
    HDEOO_INLINE void store(double* row, Vec x) const {
#if HDEOO_WIDTH == 8
        _mm512_mask_storeu_pd(row + index, mask(), x);
#elif HDEOO_WIDTH == 4
        _mm256_maskstore_pd(row + index, (__m256i)mask(), x);
#else
        row[index] = x[0];
#endif
    }
    HDEOO_INLINE Vec keep(Vec inside, Vec beyond) const { return select(mask(), inside, beyond); }
};

template <class Visit>
HDEOO_INLINE void walk(size_t size, Visit visit, size_t index = 0) {
    for (; index + width <= size; index += width) visit(Whole{index});
    if (index < size) visit(Tail{index, size - index});
}

// Element i goes to accumulator i mod 32, and the accumulators are folded by halves.
constexpr size_t accumulator_lanes = 32;
constexpr size_t accumulator_count = accumulator_lanes / width;

// The result is the same if all lanes are rotated, since each step joins lanes half a turn apart.
template <class Combine>
HDEOO_INLINE double fold(Vec* partial, Combine combine) {
#pragma GCC unroll 4
    for (size_t half = accumulator_count / 2; half > 0; half /= 2) {
#pragma GCC unroll 8
        for (size_t k = 0; k < half; ++k) partial[k] = combine(partial[k], partial[k + half]);
    }
    double lane[width];
    __builtin_memcpy(lane, partial, sizeof lane);
#pragma GCC unroll 3
    for (size_t half = width / 2; half > 0; half /= 2) {
#pragma GCC unroll 4
        for (size_t k = 0; k < half; ++k) lane[k] = combine(lane[k], lane[k + half]);
    }
    return lane[0];
}

template <class Update, class Combine>
HDEOO_INLINE double reduce(size_t size, double start, Update update, Combine combine) {
    constexpr size_t count = accumulator_count;
    Vec partial[count];
#pragma GCC unroll 16
    for (size_t k = 0; k < count; ++k) partial[k] = splat(start);
    size_t index = 0;
    for (; index + accumulator_lanes <= size; index += accumulator_lanes) {
#pragma GCC unroll 16
        for (size_t k = 0; k < count; ++k) {
            partial[k] = update(Whole{index + k * width}, partial[k]);
        }
    }
    // A copy, so that the tail's run-time indexing does not force `partial` out of registers.
    Vec folded[count];
#pragma GCC unroll 16
    for (size_t k = 0; k < count; ++k) folded[k] = partial[k];
    Vec* next = folded;
    const auto finish = [&](auto at) HDEOO_LAMBDA {
        *next = at.keep(update(at, *next), *next);
        ++next;
    };
    walk(size, finish, index);
    return fold(folded, combine);
}

// Sums start from the smallest normal number and give it back at the end. A fused square that
// underflows then never makes a subnormal, which would cost Intel CPUs over a hundred cycles.
constexpr double smallest_normal = 0x1p-1022;

// `add(at, total)` returns the total with the terms at that position added.
template <class Add>
HDEOO_INLINE double sum(size_t size, Add add) {
    const auto plus = [](auto a, auto b) HDEOO_LAMBDA { return a + b; };
    return reduce(size, smallest_normal, add, plus) - accumulator_lanes * smallest_normal;
}

// Uniform in [0, 1), as random.hpp's `uniform` for the counters index, index + 1, ...
HDEOO_INLINE Vec uniform_lanes(uint64_t key, size_t index) {
    return from_bits((splitmix(key, lane_numbers + index) >> 12) | bits(splat(1.0))) - 1.0;
}

}  // namespace hdeoo::HDEOO_ISA
