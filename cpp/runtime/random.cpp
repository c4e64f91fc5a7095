#include "runtime/random.hpp"

#include <algorithm>

#include "runtime/dispatch.hpp"

namespace hdeoo {

constexpr size_t largest_limit = size_t{1} << 36;

Index Random::integer(size_t limit) {
    require(limit > 0 && limit <= largest_limit, "the limit must be from 1 to 2^36");
    return below(key(), 0, limit);
}

// Floyd's algorithm.
void Random::subset(size_t start, size_t stop, size_t count, Index* out) {
    require(start <= stop && stop <= largest_limit && count <= stop - start,
            "cannot take that many different numbers");
    const auto draw_key = key();
    const size_t limit = stop - start, words = limit / 64 + 1;
    Scratch<std::uint64_t> scratch(words);
    std::uint64_t* taken = scratch.data();
    std::fill_n(taken, words, 0);
    for (size_t i = 0, top = limit - count; i < count; ++i, ++top) {
        const auto drawn = static_cast<size_t>(below(draw_key, i, top + 1));
        const size_t chosen = taken[drawn / 64] >> drawn % 64 & 1 ? top : drawn;
        taken[chosen / 64] |= std::uint64_t{1} << chosen % 64;
    }
    for (size_t word = 0; word < words; ++word) {
        for (auto bits = taken[word]; bits != 0; bits &= bits - 1) {
            *out++ = static_cast<Index>(start + 64 * word) + __builtin_ctzll(bits);
        }
    }
}

// Each draw numbers the members still free. Decoding these from the back needs no rejection.
template <class Count>
static void decode_donors(const double* shares, View<Index> targets, Index size, Count count,
                          Index* __restrict out) {
    for (const Index target : targets) {
        for (Index k = count; k-- > 0;) {
            const auto drawn = out[k] =
                static_cast<Index>(shares[k] * static_cast<double>(size - 1 - k));
            for (Index later = k + 1; later < count; ++later) out[later] += out[later] >= drawn;
        }
        for (Index k = 0; k < count; ++k) out[k] += out[k] >= target;
        shares += count, out += count;
    }
}

void Random::donors(View<Index> targets, size_t size, size_t count, Index* out) {
    require(count < size && size <= largest_limit, "too few members for that many donors");
    Scratch<double> shares(targets.size() * count);
    loops().uniforms(key(), 0, targets.size() * count, shares.data());
    const auto members = static_cast<Index>(size);
    // The usual count as a constant, so that its loops unroll.
    if (count == 3)
        return decode_donors(shares.data(), targets, members, std::integral_constant<Index, 3>{},
                             out);
    decode_donors(shares.data(), targets, members, static_cast<Index>(count), out);
}

void Random::pbest_donors(size_t size, size_t best, size_t archived, Index* out) {
    require(size >= 3 && size <= largest_limit && archived <= largest_limit,
            "too few or too many members for these donors");
    require(best > 0 && best <= size, "the best must be some of the members");
    const auto draw_key = key();
    for (Index member = 0; member < static_cast<Index>(size); ++member, out += 5) {
        Index first = below(draw_key, 3 * member + 1, size - 1);
        Index second = below(draw_key, 3 * member + 2, size + archived - 2);
        second += second >= first;
        first += first >= member, second += second >= member;
        out[0] = out[2] = member;
        out[1] = below(draw_key, 3 * member, best), out[3] = first, out[4] = second;
    }
}

}  // namespace hdeoo
