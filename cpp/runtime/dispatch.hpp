// Picks the loops for this CPU.
#pragma once

#include <string>
#include <vector>

#include "runtime/loops.hpp"

namespace hdeoo {

// The instruction sets that this build and this CPU both have, widest first.
std::vector<std::string> supported_instruction_sets();
void use_instruction_set(const std::string& name);
const Loops& loops();

}  // namespace hdeoo
