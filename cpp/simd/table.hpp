// This instruction set's version of each entry in `Loops`.
#pragma once

#include <type_traits>

#include "runtime/loops.hpp"

namespace hdeoo::HDEOO_ISA {

#define HDEOO_DECLARE_LOOP(name) std::remove_pointer_t<decltype(Loops::name)> name

HDEOO_DECLARE_LOOP(uniform_row);
HDEOO_DECLARE_LOOP(uniforms);
HDEOO_DECLARE_LOOP(trial_row);
HDEOO_DECLARE_LOOP(trial_sum);
HDEOO_DECLARE_LOOP(widen);
HDEOO_DECLARE_LOOP(mutants_stay_inside);
HDEOO_DECLARE_LOOP(level_row);
HDEOO_DECLARE_LOOP(opposite_row);
HDEOO_DECLARE_LOOP(soften_row);
HDEOO_DECLARE_LOOP(shift_row);
HDEOO_DECLARE_LOOP(formula);
HDEOO_DECLARE_LOOP(rotate);
HDEOO_DECLARE_LOOP(note_changes);
HDEOO_DECLARE_LOOP(warp);
HDEOO_DECLARE_LOOP(elementary);

}  // namespace hdeoo::HDEOO_ISA
