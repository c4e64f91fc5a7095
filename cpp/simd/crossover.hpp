// Binomial crossover's random choices, for a group of four vectors at a time.
//
// Each coordinate gets 16 random bits: half of a keyed 32-bit hash (Wellons's lowbias32 rounds) of
// its pair's number. 64 bits a coordinate would cost more than the rest of the trial.
#pragma once

#include "simd/vec.hpp"

namespace hdeoo::HDEOO_ISA {

constexpr size_t group_vectors = 4, group_lanes = group_vectors * width;
using Words = uint32_t __attribute__((vector_size(8 * width)));
using Halves = uint16_t __attribute__((vector_size(8 * width)));

// A `Threshold` turns a group's draws into `Choices`: those below it take the mutant. `pair_in`
// says which pair of the group's coordinates a word of draws is for.
#if HDEOO_WIDTH == 4

// The choices never leave the vector registers. A lane holds its own for all four vectors, from
// the top down, and a half with its top bit set keeps the target.
struct Choices {
    Halves keeps;

    HDEOO_INLINE Vec cross(size_t vector, Vec mutant, Vec target) const {
        return select(from_bits((Bits)keeps << 16 * vector), target, mutant);
    }
    HDEOO_INLINE void force(size_t coordinate) {
        constexpr Halves coordinates = {12, 8, 4, 0, 13, 9, 5, 1, 14, 10, 6, 2, 15, 11, 7, 3};
        keeps &= (Halves)(coordinates != static_cast<uint16_t>(coordinate));
    }
};

constexpr uint32_t pair_in(uint32_t word) { return word % 4 * 2 + word / 4; }

class Threshold {
public:
    HDEOO_INLINE explicit Threshold(uint32_t steps)
        : complement_(_mm256_set1_epi16(static_cast<short>(~steps))),
          order_(_mm256_broadcastsi128_si256(
              steps >= rate_steps
                  ? _mm_set1_epi8(-1)  // which clears every half
                  : _mm_setr_epi8(12, 13, 8, 9, 4, 5, 0, 1, 14, 15, 10, 11, 6, 7, 2, 3))) {}

    // The rounded mean has the carry of draw + 2^16 - steps in its top bit.
    HDEOO_INLINE Choices choices(Words draws) const {
        return {(Halves)_mm256_shuffle_epi8(_mm256_avg_epu16((__m256i)draws, complement_), order_)};
    }

private:
    __m256i complement_, order_;
};

#else

struct Choices {
    uint32_t takes;  // a bit for each coordinate

    HDEOO_INLINE Vec cross(size_t vector, Vec mutant, Vec target) const {
        return select(mask_from_bits(takes, vector * width), mutant, target);
    }
    HDEOO_INLINE void force(size_t coordinate) { takes |= uint32_t{1} << coordinate; }
};

constexpr uint32_t pair_in(uint32_t word) { return word; }

class Threshold {
public:
    HDEOO_INLINE explicit Threshold(uint32_t steps)
        : limit_(Halves{} + static_cast<uint16_t>(steps)),
          always_(steps >= rate_steps ? ~uint32_t{0} : 0) {}

    HDEOO_INLINE Choices choices(Words draws) const {
#if HDEOO_WIDTH == 8
        return {always_ | _mm512_cmplt_epu16_mask((__m512i)draws, (__m512i)limit_)};
#else
        const auto below = (Halves)draws < limit_;
        uint32_t takes = always_;
        for (size_t half = 0; half < group_lanes; ++half) takes |= (below[half] & 1u) << half;
        return {takes};
#endif
    }

private:
    Halves limit_;
    uint32_t always_;
};

#endif

// A trial's choices, group after group. Each is drawn a group ahead, while the CPU waits for the
// parents' cache lines.
class CrossoverDraws {
public:
    HDEOO_INLINE CrossoverDraws(const TrialRow& trial, size_t from = 0)
        : threshold_(trial.threshold),
          second_key_(Words{} + static_cast<uint32_t>(trial.key >> 32)),
          advance_(opaque(Words{} + pairs * stride)),
          first_factor_(opaque(Words{} + 0x7feb352d)),
          second_factor_(opaque(Words{} + 0x846ca68b)) {
#pragma GCC unroll 16
        for (uint32_t word = 0; word < pairs; ++word) counter_[word] = pair_in(word) * stride;
        counter_ += static_cast<uint32_t>(trial.key) + static_cast<uint32_t>(from / 2) * stride;
        next();
    }

    HDEOO_INLINE Choices next() {
        const Choices choices = ahead_;
        Words x = (counter_ ^ (counter_ >> 16)) * first_factor_;
        x = (x ^ (x >> 15) ^ second_key_) * second_factor_;
        ahead_ = threshold_.choices(x ^ (x >> 16));
        counter_ += advance_;
        return choices;
    }

private:
    static constexpr uint32_t stride = 0x9e3779b9, pairs = group_lanes / 2;
    Threshold threshold_;
    Words second_key_, advance_, first_factor_, second_factor_, counter_{};
    Choices ahead_{};
};

}  // namespace hdeoo::HDEOO_ISA
