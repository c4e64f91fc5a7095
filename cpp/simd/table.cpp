#include "simd/table.hpp"

namespace hdeoo::HDEOO_ISA {

extern const Loops table;
const Loops table = {uniform_row, crossover_mask, trial_row, widen,   mutants_stay_inside,
                     level_row,   opposite_row,   shift_row, formula, elementary};

}  // namespace hdeoo::HDEOO_ISA
