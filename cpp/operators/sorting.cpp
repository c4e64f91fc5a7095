#include "operators/sorting.hpp"

#include <algorithm>

namespace hdeoo {

void rank(View<double> members, View<double> newcomers, double limit, Ranked* out) {
    const size_t size = members.size();
    Scratch<Ranked> ascending(size), others(size + newcomers.size());
    Ranked *in_order = ascending.data(), *stray = others.data();
    for (size_t index = 0; index < size; ++index) {
        const bool follows = index == 0 || members[index] >= in_order[-1].score;
        *(follows ? in_order : stray)++ = {members[index], index};
    }
    for (size_t index = 0; index < newcomers.size(); ++index) {
        if (newcomers[index] < limit) *stray++ = {newcomers[index], size + index};
    }
    const auto is_before = [](const Ranked& a, const Ranked& b) {
        return a.score < b.score || (a.score == b.score && a.index < b.index);
    };
    std::sort(others.data(), stray, is_before);
    std::merge(ascending.data(), in_order, others.data(), stray, out, is_before);
}

}  // namespace hdeoo
