#include "random.hpp"

#include <algorithm>

namespace hdeoo {

constexpr size_t largest_limit = size_t{1} << 36;

Index Random::integer(size_t limit) {
    require(limit > 0 && limit <= largest_limit, "the limit must be from 1 to 2^36");
    return below(key(), 0, limit);
}

// Floyd's algorithm.
std::vector<Index> Random::subset(size_t limit, size_t count) {
    require(count <= limit && limit <= largest_limit, "cannot take that many different numbers");
    const auto draw_key = key();
    std::vector<bool> taken(limit);
    std::vector<Index> chosen(count);
    for (size_t i = 0; i < count; ++i) {
        const size_t top = limit - count + i;
        const Index drawn = below(draw_key, i, top + 1);
        chosen[i] = taken[drawn] ? static_cast<Index>(top) : drawn;
        taken[chosen[i]] = true;
    }
    std::sort(chosen.begin(), chosen.end());
    return chosen;
}

// Each draw numbers the members still free. Decoding these from the back needs no rejection.
void Random::donors(View<Index> targets, size_t size, size_t count, Index* out) {
    require(count < size && size <= largest_limit, "too few members for that many donors");
    const auto draw_key = key();
    for (size_t row = 0; row < targets.size(); ++row, out += count) {
        for (size_t k = count; k-- > 0;) {
            const Index drawn = out[k] = below(draw_key, row * count + k, size - 1 - k);
            for (size_t later = k + 1; later < count; ++later) out[later] += out[later] >= drawn;
        }
        for (size_t k = 0; k < count; ++k) out[k] += out[k] >= targets[row];
    }
}

}  // namespace hdeoo
