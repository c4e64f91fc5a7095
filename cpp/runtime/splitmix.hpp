// SplitMix64 (Steele, Lea and Flood, 2014) as a pure function of a key and a counter.
#pragma once

#include <cstdint>

namespace hdeoo {

// Works on one counter or a vector of them. Static, so each instruction set keeps its own copy.
template <class Counter>
static inline Counter splitmix(std::uint64_t key, Counter counter) {
    Counter z = (counter + 1) * 0x9e3779b97f4a7c15 + key;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
}

}  // namespace hdeoo
