#pragma once

#include "operators/batch.hpp"

namespace hdeoo {

// A hash of each point. Both zeros count as one number.
void fingerprints(const Batch& points, Index* out);

}  // namespace hdeoo
