// Sorts members, which are mostly in order from the last time, together with newcomers.
#pragma once

#include "runtime/support.hpp"

namespace hdeoo {

struct Ranked {
    double score;
    size_t index;  // a member, or the number of members plus a newcomer
};

// Writes all members and the newcomers that score below `limit`, best first. Ties go by index.
void rank(View<double> members, View<double> newcomers, double limit, Ranked* out);

}  // namespace hdeoo
