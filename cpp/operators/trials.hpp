// Differential evolution's trial vectors, for any strategy that adds scaled differences to a base.
#pragma once

#include "operators/population.hpp"

namespace hdeoo {

// From here on, a usual population is too large for the cache, and is walked in tiles of columns.
constexpr size_t least_tiled_dim = 2048;

struct TrialPlan {
    View<Index> targets;  // n
    View<Index> donors;   // n by (1 + 2 k): the base, then the two ends of each difference
    View<double> scales;  // n by k, or one for all
    View<double> rates;   // n, or one for all
    Repair repair;
    Forced forced;
    std::uint64_t key;
};

BatchPtr trials(PopulationPtr population, BoxPtr box, const TrialPlan& plan);

// For each of `rows`, the share of coordinates that `trials` takes from the mutant.
void mutant_shares(View<double> rates, View<Index> rows, size_t dim, std::uint64_t key,
                   double* shares);

}  // namespace hdeoo
