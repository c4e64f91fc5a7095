// Two ways to read a box. A cube's bounds stay in registers, which saves two of six row reads.
#pragma once

#include "simd/vec.hpp"

namespace hdeoo::HDEOO_ISA {

struct Range {
    Vec lower, upper;
};

// Calls `use(bounds)`, where `bounds(at)` gives the Range at a position.
template <class Use>
HDEOO_INLINE void with_bounds(BoxView box, Use use) {
    if (box.is_cube) {
        const Range range{splat(*box.lower), splat(*box.upper)};
        use([range](auto) HDEOO_LAMBDA { return range; });
    } else {
        use([box](auto at) HDEOO_LAMBDA { return Range{at.load(box.lower), at.load(box.upper)}; });
    }
}

}  // namespace hdeoo::HDEOO_ISA
