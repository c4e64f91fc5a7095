#include "simd/math.hpp"

#include "simd/table.hpp"
#include "simd/walk.hpp"

namespace hdeoo::HDEOO_ISA {

Vec with_huge_angles(Vec values, Vec x, bool cosine) {
    for (size_t lane = 0; lane < width; ++lane) {
        if (__builtin_fabs(x[lane]) > largest_reduced_angle) {
            values[lane] = cosine ? __builtin_cos(x[lane]) : __builtin_sin(x[lane]);
        }
    }
    return values;
}

static Vec apply(Elementary function, Vec x) {
    switch (function) {
        case Elementary::sin:
            return sin(x);
        case Elementary::cos:
            return cos(x);
        case Elementary::sin_pi:
            return abs(unsigned_sin_pi(x));
        case Elementary::exp:
            return exp(x);
        default:
            return log(x);
    }
}

void elementary(Elementary function, const double* x, size_t count, double* out) {
    walk(count, [&](auto at) { at.store(out, apply(function, at.load(x))); });
}

}  // namespace hdeoo::HDEOO_ISA
