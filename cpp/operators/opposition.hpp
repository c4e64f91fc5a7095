// Generalised opposition: k (a + b) - x for the interval [a, b].
#pragma once

#include "operators/population.hpp"

namespace hdeoo {

// A coordinate that leaves `box` is drawn again, uniformly in `interval`.
BatchPtr opposites(PopulationPtr population, View<Index> members, double k, BoxPtr interval,
                   BoxPtr box, std::uint64_t key);

}  // namespace hdeoo
