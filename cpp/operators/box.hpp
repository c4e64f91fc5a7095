#pragma once

#include <algorithm>
#include <cstring>

#include "runtime/loops.hpp"
#include "runtime/support.hpp"

namespace hdeoo {

class Box {
public:
    Box(View<double> low, View<double> high)
        : lower(low.begin(), low.end()),
          upper(high.begin(), high.end()),
          is_cube_(is_constant(lower) && is_constant(upper)) {
        require(!lower.empty() && lower.size() == upper.size(), "a box needs two rows of one size");
    }

    size_t dim() const { return lower.size(); }
    BoxView view() const { return {lower.data(), upper.data(), is_cube_}; }

    const Row lower, upper;

private:
    // Compares bits, since -0.0 and 0.0 are different bounds to a run that must repeat exactly.
    static bool is_constant(const Row& row) {
        return row.empty() ||
               std::memcmp(row.data(), row.data() + 1, (row.size() - 1) * sizeof(double)) == 0;
    }

    bool is_cube_;
};

using BoxPtr = std::shared_ptr<Box>;

}  // namespace hdeoo
