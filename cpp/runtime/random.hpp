// Counter-based random numbers. A stream hands out keys, and a key and a counter give a number.
#pragma once

#include "runtime/splitmix.hpp"
#include "runtime/support.hpp"

namespace hdeoo {

// In [0, 1), with 52 random bits.
inline double uniform(std::uint64_t key, std::uint64_t counter) {
    return static_cast<double>(static_cast<Index>(splitmix(key, counter) >> 12)) * 0x1p-52;
}

inline Index below(std::uint64_t key, std::uint64_t counter, size_t limit) {
    return static_cast<Index>(uniform(key, counter) *
                              static_cast<double>(static_cast<Index>(limit)));
}

// Each call takes exactly one key, so `position` is the whole state.
class Random {
public:
    explicit Random(std::uint64_t seed) : seed_(seed) {}

    std::uint64_t key() { return splitmix(seed_, position++); }
    Index integer(size_t limit);
    // `count` different numbers from `start` up to `stop`, in ascending order.
    void subset(size_t start, size_t stop, size_t count, Index* out);
    // For each target, `count` members below `size` that differ from it and from each other.
    void donors(View<Index> targets, size_t size, size_t count, Index* out);
    // For each member i of a sorted population: i, one of the `best` first, i, r1 and r2. Those two
    // differ from i and from each other, and r2 may be one of the `archived`, numbered from `size`.
    void pbest_donors(size_t size, size_t best, size_t archived, Index* out);

    std::uint64_t position = 0;

private:
    std::uint64_t seed_;
};

}  // namespace hdeoo
