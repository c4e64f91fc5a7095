#include "simd/table.hpp"

namespace hdeoo::HDEOO_ISA {

extern const Loops table;
const Loops table = {
    uniform_row,  uniforms,     trial_row,  trial_sum, widen,   mutants_stay_inside,
    level_row,    opposite_row, soften_row, shift_row, formula, rotate,
    note_changes, warp,         elementary};

}  // namespace hdeoo::HDEOO_ISA
