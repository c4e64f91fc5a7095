#include "searches/stencils.hpp"

#include "searches/arithmetic.hpp"

namespace hdeoo {
namespace {

constexpr double longest_along_variable = 0.24, longest_along_axis = 0.05;  // of the span
constexpr double least_ulps = 30;
constexpr double least_significant = 10;  // times the noise
constexpr double stretch_beside_failure = 0.1;

}  // namespace

void value_changes(View<double> values, double start, double* out) {
    for (const double value : values) {
        const bool is_number = std::abs(value) < std::numeric_limits<double>::max();
        *out++ = is_number ? value - start : not_a_number;
    }
}

void stencil_places(const Site& site, View<double> steps, size_t sides, double* places) {
    require_sizes(site.x.size(), site.span, site.lower, site.upper, steps);
    for (size_t j = 0; j < site.x.size(); ++j) {
        const double x = site.x[j], lower = site.lower[j], upper = site.upper[j];
        const double longest = longest_along_variable * site.span[j];
        const double length = minimum(maximum(steps[j], spacing(x)), longest);
        const double ahead = *places++ = x + length <= upper ? x + length : x - length;
        if (sides == 1) continue;
        const double h = ahead - x, behind = x - h >= lower && x - h <= upper ? x - h : x + 2 * h;
        *places++ = minimum(maximum(behind, lower), upper);
    }
}

void stencil_parabolas(View<double> x, View<double> places, View<double> changes, double* gradient,
                       double* curvature, double* steps) {
    require_sizes(2 * x.size(), places, changes);
    for (size_t j = 0; j < x.size(); ++j) {
        const double ahead = places[2 * j], behind = places[2 * j + 1], h = ahead - x[j];
        const double first = changes[2 * j] / h, second = changes[2 * j + 1] / (behind - x[j]);
        curvature[j] = 2 * (first - second) / (ahead - behind);
        gradient[j] =
            std::isfinite(curvature[j]) ? first - 0.5 * h * curvature[j] : std::fmin(first, second);
        steps[j] = std::abs(h);
    }
}

bool axis_steps(const Site& site, View<double> axes, double wanted, double* steps) {
    const size_t n = site.x.size();
    require_sizes(n, site.span, site.lower, site.upper);
    require_sizes(n * n, axes);
    std::vector<double> per_ulp(n), per_span(n), room(n);
    for (size_t j = 0; j < n; ++j) {
        per_ulp[j] = 1 / maximum(spacing(site.x[j]), 1e-300);
        per_span[j] = 1 / site.span[j];
        room[j] = minimum(site.x[j] - site.lower[j], site.upper[j] - site.x[j]);
    }
    for (size_t i = 0; i < n; ++i) {
        const double* axis = axes.data + i * n;
        double ulps = 0, spans = 0;  // a NaN is caught below
        for (size_t j = 0; j < n; ++j) {
            ulps = std::max(ulps, std::abs(axis[j]) * per_ulp[j]);
            spans = std::max(spans, std::abs(axis[j]) * per_span[j]);
        }
        steps[i] = minimum(maximum(wanted, least_ulps / ulps), longest_along_axis / spans);
        for (size_t j = 0; j < n; ++j) {
            if (!(std::abs(axis[j]) * steps[i] < room[j])) return false;
        }
    }
    return true;
}

void axis_parabolas(View<double> changes, View<double> steps, double noise, double largest_stretch,
                    double* slopes, double* stretch) {
    const size_t n = steps.size();
    require_sizes(2 * n, changes);
    bool has_any = false;
    for (size_t i = 0; i < n; ++i) {
        const double ahead = changes[i], behind = changes[n + i],
                     second_difference = std::abs(ahead + behind);
        if (std::isfinite(second_difference)) {
            const double measured =
                minimum(steps[i] / std::sqrt(second_difference + noise), largest_stretch);
            stretch[i] =
                second_difference > least_significant * noise ? measured : maximum(measured, 1);
            slopes[i] = (ahead - behind) / (2 * steps[i]);
            has_any = true;
        } else {
            stretch[i] = stretch_beside_failure;
            slopes[i] = std::fmin(ahead, -behind) / steps[i];
        }
    }
    if (!has_any) std::fill_n(stretch, n, 1.0);
}

}  // namespace hdeoo
