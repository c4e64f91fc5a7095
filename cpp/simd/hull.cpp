// A box around a population, and what it says about the population's mutants.
#include "simd/bounds.hpp"
#include "simd/table.hpp"
#include "simd/walk.hpp"

namespace hdeoo::HDEOO_ISA {

// Four rows in a pass, since the ends cost four times the memory traffic of a row.
void widen(const double* const* rows, size_t count, size_t dim, double* lower, double* upper) {
    for (size_t first = 0; first < count; first += 4) {
        const auto row = [=](size_t k)
                             HDEOO_LAMBDA { return rows[first + k < count ? first + k : first]; };
        const double *a = row(0), *b = row(1), *c = row(2), *d = row(3);
        walk(dim, [=](auto at) HDEOO_LAMBDA {
            const Vec p = at.load(a), q = at.load(b), r = at.load(c), s = at.load(d);
            at.store(lower, min(s, min(r, min(q, min(p, at.load(lower))))));
            at.store(upper, max(s, max(r, max(q, max(p, at.load(upper))))));
        });
    }
}

// Rounding is monotonic, so the trial's own operations on the hull's ends bound every mutant.
bool mutants_stay_inside(BoxView hull, const double* scales, size_t differences, BoxView box,
                         size_t dim) {
    Vec least_room = splat(1.0);
    with_bounds(box, [&](auto bounds) HDEOO_LAMBDA {
        walk(dim, [&](auto at) HDEOO_LAMBDA {
            Vec low = at.load(hull.lower), high = at.load(hull.upper);
            const Vec span = high - low;
            for (size_t k = 0; k < differences; ++k) {
                low -= scales[k] * span;
                high += scales[k] * span;
            }
            const Range bound = bounds(at);
            const Vec room = max(min(low - bound.lower, bound.upper - high), Vec{});  // NaN gives 0
            least_room = min(least_room, at.keep(room, least_room));
        });
    });
    return !any(differs(max(least_room, splat(smallest_normal)), least_room));
}

}  // namespace hdeoo::HDEOO_ISA
