// Objectives that C++ can call with no Python in between.
#pragma once

#include "operators/batch.hpp"

namespace hdeoo {

class Objective {
public:
    Objective(size_t columns, bool quick) : dim(columns), is_quick(quick) {
        require(dim > 0 && dim < size_t{1} << 31, "the dimension must be from 1 to 2^31 - 1");
    }
    virtual ~Objective() = default;
    virtual std::unique_ptr<Session> session() const = 0;

    const size_t dim;
    // Known to take nanoseconds for each coordinate, so the clock need not be read after each row.
    const bool is_quick;
    // Whether trials can be summed a tile of columns at a time.
    bool has_tiles = false;
};

using ObjectivePtr = std::shared_ptr<Objective>;

// With a shift, the formula is taken at x - shift + origin, wrapped if `period` is not zero.
ObjectivePtr benchmark(Formula formula, size_t dim, View<double> shift, double origin,
                       double period);

using NativeFunction = double (*)(int dim, double* x, void* user_data);
ObjectivePtr native_objective(NativeFunction function, void* user_data, size_t dim);

}  // namespace hdeoo
