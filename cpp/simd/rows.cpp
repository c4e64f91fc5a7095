// Rows made from at most two parents: uniform points, crossover levels, opposites and the like.
#include "simd/bounds.hpp"
#include "simd/table.hpp"
#include "simd/walk.hpp"

namespace hdeoo::HDEOO_ISA {

void uniform_row(uint64_t key, BoxView box, size_t dim, double* out) {
    walk(dim, [=](auto at) HDEOO_LAMBDA {
        const Vec share = uniform_lanes(key, at.index);
        at.store(out, between(at.load(box.lower), at.load(box.upper), share));
    });
}

void uniforms(uint64_t key, uint64_t first, size_t count, double* out) {
    walk(count, [=](auto at) HDEOO_LAMBDA { at.store(out, uniform_lanes(key, first + at.index)); });
}

void level_row(const double* p, const double* q, double share, size_t dim, double* out) {
    walk(dim, [=](auto at) HDEOO_LAMBDA {
        const Vec a = at.load(p), b = at.load(q);
        at.store(out, between(min(a, b), max(a, b), splat(share)));
    });
}

void opposite_row(const double* x, double k, BoxView interval, BoxView box, uint64_t key,
                  size_t dim, double* out) {
    with_bounds(interval, [=](auto ends) HDEOO_LAMBDA {
        with_bounds(box, [=](auto bounds) HDEOO_LAMBDA {
            walk(dim, [=](auto at) HDEOO_LAMBDA {
                const Range end = ends(at), bound = bounds(at);
                const Vec opposite = k * (end.lower + end.upper) - at.load(x);
                Vec inside = clamp(opposite, bound.lower, bound.upper);
                const Mask outside = differs(opposite, inside);
                if (any(outside)) {
                    const Vec drawn = between(end.lower, end.upper, uniform_lanes(key, at.index));
                    inside = select(outside, drawn, inside);
                }
                at.store(out, inside);
            });
        });
    });
}

void soften_row(BoxView box, double margin_share, size_t dim, double* x) {
    walk(dim, [=](auto at) HDEOO_LAMBDA {
        const Vec v = at.load(x), lower = at.load(box.lower), upper = at.load(box.upper);
        const Vec margin = margin_share * (upper - lower);
        const Mask is_near_edge = differs(v, clamp(v, lower + margin, upper - margin));
        if (!any(is_near_edge)) return;
        const Vec span = (upper - lower) + 2 * margin, turns = (v - (lower - margin)) / span;
        const Vec nearest = floor(turns + 0.5), outer_depth = abs(turns - nearest) * span;
        const Vec depth = select(less(outer_depth, 2 * margin),
                                 outer_depth * (outer_depth / (4 * margin)), outer_depth - margin);
        const Mask is_upper = differs(floor(0.5 * nearest), 0.5 * nearest);
        const Vec moved = clamp(select(is_upper, upper - depth, lower + depth), lower, upper);
        at.store(x, select(is_near_edge, moved, v));
    });
}

void shift_row(const double* x, const double* shift, double origin, double period, size_t dim,
               double* out) {
    const auto moved = [=](auto at) HDEOO_LAMBDA { return (at.load(x) - at.load(shift)) + origin; };
    if (period == 0) return walk(dim, [=](auto at) HDEOO_LAMBDA { at.store(out, moved(at)); });
    const double frequency = 1 / period;
    walk(dim, [=](auto at) HDEOO_LAMBDA {
        const Vec z = moved(at);
        at.store(out, z - period * floor(z * frequency + 0.5));
    });
}

}  // namespace hdeoo::HDEOO_ISA
