// Binomial crossover's random choices, 32 coordinates at a time.
//
// Each coordinate gets 16 random bits: half of a keyed 32-bit hash (Wellons's lowbias32 rounds) of
// its pair's number. 64 bits a coordinate would cost more than the rest of the trial.
#pragma once

#include "simd/vec.hpp"

namespace hdeoo::HDEOO_ISA {

using Words = uint32_t __attribute__((vector_size(8 * width)));

// One bit for each 16-bit half of the words: is it below the threshold?
HDEOO_INLINE uint32_t halves_below(Words draws, uint32_t threshold) {
    const auto limit = static_cast<short>(threshold);
#if HDEOO_WIDTH == 8
    return _mm512_cmplt_epu16_mask((__m512i)draws, _mm512_set1_epi16(limit));
#else
    // Only signed halves have a comparison of their own, so both sides are shifted by 2^15.
    using Halves = short __attribute__((vector_size(8 * width)));
    const auto below = (Halves)(draws ^ 0x80008000) < static_cast<short>(limit ^ 0x8000);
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

class CrossoverDraws {
public:
    static constexpr size_t block = 32;

    HDEOO_INLINE CrossoverDraws(uint64_t key, uint32_t threshold, size_t from = 0)
        : second_key_(static_cast<uint32_t>(key >> 32)), threshold_(threshold) {
#pragma GCC unroll 16
        for (uint32_t pair = 0; pair < pairs; ++pair) counter_[pair] = pair * stride;
        counter_ += static_cast<uint32_t>(key) + static_cast<uint32_t>(from / 2) * stride;
    }

    // A bit for each of the next block's coordinates: is it taken from the mutant?
    HDEOO_INLINE uint32_t next() { return takes_all() ? ~uint32_t{0} : next_without_branch(); }

    HDEOO_INLINE uint32_t next_without_branch() {
        uint32_t flags = takes_all() ? ~uint32_t{0} : 0;
#pragma GCC unroll 4
        for (size_t bit = 0; bit < block; bit += 2 * pairs, counter_ += pairs * stride) {
            Words x = (counter_ ^ (counter_ >> 16)) * 0x7feb352d;
            x = (x ^ (x >> 15) ^ second_key_) * 0x846ca68b;
            flags |= halves_below(x ^ (x >> 16), threshold_) << bit;
        }
        return flags;
    }

private:
    HDEOO_INLINE bool takes_all() const { return threshold_ >= rate_steps; }

    static constexpr uint32_t stride = 0x9e3779b9, pairs = 2 * width;
    Words counter_{};
    uint32_t second_key_, threshold_;
};

}  // namespace hdeoo::HDEOO_ISA
