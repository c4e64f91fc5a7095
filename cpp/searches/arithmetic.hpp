// Scalar functions that treat NaN as NumPy's do, and the one order in which products are summed.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>

#include "runtime/support.hpp"

namespace hdeoo {

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

inline double maximum(double a, double b) { return a > b || a != a ? a : b; }
inline double minimum(double a, double b) { return a < b || a != a ? a : b; }

// From |x| to the next larger number.
inline double spacing(double x) {
    const double size = std::abs(x);
    std::uint64_t bits;
    std::memcpy(&bits, &size, sizeof bits);
    ++bits;
    double next;
    std::memcpy(&next, &bits, sizeof next);
    return next - size;
}

inline double dot(const double* a, const double* b, size_t count) {
    double sum = 0;
    for (size_t j = 0; j < count; ++j) sum += a[j] * b[j];
    return sum;
}

// `weights @ matrix`.
inline void combine_rows(const double* weights, View<double> matrix, double* out) {
    std::fill_n(out, matrix.columns, 0.0);
    for (size_t i = 0; i < matrix.rows; ++i) {
        const double weight = weights[i], *row = matrix.data + i * matrix.columns;
        for (size_t j = 0; j < matrix.columns; ++j) out[j] += weight * row[j];
    }
}

template <class... Arrays>
void require_sizes(size_t size, const Arrays&... arrays) {
    require(((arrays.size() == size) && ...), "the arrays differ in size");
}

}  // namespace hdeoo
