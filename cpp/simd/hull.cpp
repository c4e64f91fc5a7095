// A box around a population, and what it says about the population's mutants.
#include "simd/bounds.hpp"
#include "simd/table.hpp"
#include "simd/walk.hpp"

namespace hdeoo::HDEOO_ISA {

void widen(const double* x, size_t dim, double* lower, double* upper) {
    walk(dim, [=](auto at) HDEOO_LAMBDA {
        const Vec v = at.load(x);
        at.store(lower, min(v, at.load(lower)));
        at.store(upper, max(v, at.load(upper)));
    });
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
