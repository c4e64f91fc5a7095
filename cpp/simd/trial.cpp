// Mutation, bound repair and binomial crossover, in one pass over the parents.
#include "simd/bounds.hpp"
#include "simd/table.hpp"
#include "simd/walk.hpp"

namespace hdeoo::HDEOO_ISA {
namespace {

using Words = uint32_t __attribute__((vector_size(8 * width)));

// One bit for each 16-bit half of the words: is it below the threshold?
HDEOO_INLINE uint32_t halves_below(Words draws, uint32_t threshold) {
    const auto limit = static_cast<short>(threshold);
#if HDEOO_WIDTH == 8
    return _mm512_cmplt_epu16_mask((__m512i)draws, _mm512_set1_epi16(limit));
#else
    using Halves = unsigned short __attribute__((vector_size(8 * width)));
    const auto below = (Halves)draws < static_cast<unsigned short>(limit);
#if HDEOO_WIDTH == 4
    const __m128i low = _mm256_castsi256_si128((__m256i)below);
    return _mm_movemask_epi8(_mm_packs_epi16(low, _mm256_extracti128_si256((__m256i)below, 1)));
#else
    uint32_t flags = 0;
    for (size_t half = 0; half < 4 * width; ++half) flags |= (below[half] & 1u) << half;
    return flags;
#endif
#endif
}

template <Repair rule>
HDEOO_INLINE Vec repair(Vec mutant, Vec target, Range bound, uint64_t key, size_t index) {
    if constexpr (rule == Repair::none) return mutant;
    const Vec clipped = clamp(mutant, bound.lower, bound.upper);
    if constexpr (rule == Repair::clip) return clipped;
    Vec moved;
    if constexpr (rule == Repair::reflect) {
        moved = clipped - (mutant - clipped);
    } else {
        const Mask outside = differs(mutant, clipped);
        if (!any(outside)) return clipped;
        if constexpr (rule == Repair::midpoint) {
            moved = 0.5 * clipped + 0.5 * target;
        } else if constexpr (rule == Repair::redraw) {
            moved = between(bound.lower, bound.upper, uniform_lanes(key, index));
        } else {
            const Vec span = bound.upper - bound.lower, excess = abs(mutant - clipped);
            const Vec rest = excess - floor(excess / span) * span;
            moved = select(less(bound.upper, mutant), clipped - rest, clipped + rest);
        }
        moved = select(outside, moved, clipped);
    }
    return clamp(moved, bound.lower, bound.upper);
}

// `trial` is a copy, so the compiler knows that stores to `out` leave its pointers alone.
template <size_t differences, Repair rule>
void build(const TrialRow trial, BoxView box, size_t dim, double* out) {
    with_bounds(box, [&](auto bounds) HDEOO_LAMBDA {
        const auto write = [&](auto at, uint32_t flags) HDEOO_LAMBDA {
            Vec mutant = at.load(trial.donors[0]);
#pragma GCC unroll 3
            for (size_t k = 0; k < differences; ++k) {
                const double *plus = trial.donors[2 * k + 1], *minus = trial.donors[2 * k + 2];
                mutant += trial.scales[k] * (at.load(plus) - at.load(minus));
            }
            const Vec target = at.load(trial.target);
            mutant = repair<rule>(mutant, target, bounds(at), trial.redraw_key, at.index);
            at.store(out, select(mask_from_bits(flags), mutant, target));
        };
        // Whole bytes of the mask load straight into a mask register.
        const auto* bytes = reinterpret_cast<const unsigned char*>(trial.mask);
        size_t index = 0;
#pragma GCC unroll 2
        for (; index + 8 <= dim; index += 8) {
            const uint32_t flags = *bytes++;
#pragma GCC unroll 4
            for (size_t lane = 0; lane < 8; lane += width) {
                write(Whole{index + lane}, flags >> lane);
            }
        }
        walk(dim, [&](auto at) HDEOO_LAMBDA { write(at, *bytes >> at.index % 8); }, index);
    });
}

template <size_t differences>
void build_with_repair(const TrialRow& trial, BoxView box, size_t dim, double* out) {
    switch (trial.repair) {
        case Repair::reflect:
            return build<differences, Repair::reflect>(trial, box, dim, out);
        case Repair::none:
            return build<differences, Repair::none>(trial, box, dim, out);
        case Repair::clip:
            return build<differences, Repair::clip>(trial, box, dim, out);
        case Repair::midpoint:
            return build<differences, Repair::midpoint>(trial, box, dim, out);
        case Repair::fold:
            return build<differences, Repair::fold>(trial, box, dim, out);
        case Repair::redraw:
            return build<differences, Repair::redraw>(trial, box, dim, out);
    }
}

}  // namespace

// Each coordinate gets 16 random bits: half of a keyed 32-bit hash (Wellons's lowbias32 rounds) of
// its pair's number. 64 bits a coordinate would cost more than the rest of the trial.
void crossover_mask(uint64_t key, uint32_t threshold, size_t words, uint32_t* mask) {
    constexpr uint32_t stride = 0x9e3779b9, pairs = 2 * width;
    Words counter;
    for (uint32_t pair = 0; pair < pairs; ++pair) counter[pair] = pair * stride;
    counter += static_cast<uint32_t>(key);
    for (size_t word = 0; word < words; ++word) {
        uint32_t flags = 0;
#pragma GCC unroll 4
        for (size_t bit = 0; bit < mask_bits; bit += 2 * pairs, counter += pairs * stride) {
            Words x = (counter ^ (counter >> 16)) * 0x7feb352d;
            x = (x ^ (x >> 15) ^ static_cast<uint32_t>(key >> 32)) * 0x846ca68b;
            flags |= halves_below(x ^ (x >> 16), threshold) << bit;
        }
        mask[word] = flags;
    }
}

void trial_row(const TrialRow& trial, BoxView box, size_t dim, double* out) {
    static_assert(max_differences == 3);
    if (trial.differences == 1) return build_with_repair<1>(trial, box, dim, out);
    if (trial.differences == 2) return build_with_repair<2>(trial, box, dim, out);
    build_with_repair<3>(trial, box, dim, out);
}

}  // namespace hdeoo::HDEOO_ISA
