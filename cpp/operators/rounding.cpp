#include "operators/rounding.hpp"

#include <cmath>

namespace hdeoo {
namespace {

// Halves go to the even number. Without SSE4, `nearbyint` is a call into the C library.
double nearest_whole(double x) {
    constexpr double no_fractions = 0x1p52;
    const double size = std::abs(x);
    return size < no_fractions ? std::copysign(size + no_fractions - no_fractions, x) : x;
}

struct Rounded : Batch {
    Rounded(BatchPtr points, View<Index> integers, BoxPtr box)
        : Batch(points->size, points->dim, points->depth + 1),
          inner(std::move(points)),
          columns(checked_indices(integers, dim)),
          ranges(std::move(box)) {}
    void write(size_t row, double* out) const override {
        inner->write(row, out);
        const double *lower = ranges->lower.data(), *upper = ranges->upper.data();
        for (size_t k = 0; k < columns.size(); ++k) {
            const double whole = nearest_whole(out[columns[k]]);
            const double above = whole > lower[k] ? whole : lower[k];
            // Adding zero turns -0.0 into 0.0.
            out[columns[k]] = (above < upper[k] ? above : upper[k]) + 0.0;
        }
    }
    void write_targets(Index* out) const override { inner->write_targets(out); }

    BatchPtr inner;
    std::vector<size_t> columns;
    BoxPtr ranges;
};

}  // namespace

BatchPtr rounded(BatchPtr points, View<Index> columns, BoxPtr ranges) {
    require(columns.size() == ranges->dim(), "each column needs one range");
    return std::make_shared<Rounded>(std::move(points), columns, std::move(ranges));
}

}  // namespace hdeoo
