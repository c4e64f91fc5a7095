#include "operators/feasibility.hpp"

#include <cmath>
#include <cstring>
#include <limits>

namespace hdeoo {
namespace {

// Keeps the order of all above `limit`, infinity included, within 2^8 times that limit.
double squeezed(double value, double limit) {
    if (value <= limit) return value;
    std::uint64_t bits, limit_bits;
    std::memcpy(&bits, &value, sizeof bits);
    std::memcpy(&limit_bits, &limit, sizeof bits);
    bits = limit_bits + ((bits - limit_bits) >> 7);
    std::memcpy(&value, &bits, sizeof bits);
    return value;
}

// Keeps the order of all violations within four times 2^1014, which is above every other score.
double without_value(double violation) {
    const double least = 0x1p1014, size = std::abs(violation);
    std::uint64_t bits, least_bits;
    std::memcpy(&bits, &size, sizeof bits);
    std::memcpy(&least_bits, &least, sizeof bits);
    bits = least_bits + (bits >> 10);
    std::memcpy(&violation, &bits, sizeof bits);
    return violation;
}

}  // namespace

void violations(View<double> rows, size_t inequalities, double* largest, Index* worst) {
    require(inequalities <= rows.columns, "there are more inequalities than columns");
    for (size_t row = 0; row < rows.rows; ++row) {
        const double* values = rows.data + row * rows.columns;
        double most = 0;
        Index where = -1;
        for (size_t column = 0; column < rows.columns; ++column) {
            const double excess = column < inequalities ? values[column] : std::abs(values[column]);
            if (excess <= most) continue;
            most = excess, where = static_cast<Index>(column);
            if (std::isnan(excess)) break;
        }
        largest[row] = most, worst[row] = where;
    }
}

void feasible_first(View<double> values, View<double> violations, double tolerance,
                    double* scores) {
    require(values.size() == violations.size(), "each value needs one violation");
    for (size_t row = 0; row < values.size(); ++row) {
        const double value = values[row], violation = violations[row];
        if (std::isnan(violation) || (std::isnan(value) && violation == 0)) {
            scores[row] = std::numeric_limits<double>::infinity();
        } else if (std::isnan(value)) {
            scores[row] = without_value(violation);
        } else if (violation <= tolerance) {
            scores[row] = squeezed(value, 0x1p290);
        } else {
            scores[row] = 0x1p300 + 0x1p420 * squeezed(violation, 0x1p590);
        }
    }
}

}  // namespace hdeoo
