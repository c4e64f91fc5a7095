// Orthogonal arrays and quantised orthogonal crossover (Leung and Wang, 2001).
#pragma once

#include "operators/population.hpp"

namespace hdeoo {

// M for the smallest array L_M(Q^N) with that many factors.
size_t orthogonal_array_rows(size_t levels, size_t factors);
// Writes M rows of levels, counted from 1. The array is orthogonal only if `levels` is prime.
void orthogonal_array(size_t levels, size_t factors, Index* out);

// One offspring of a member and `mate`'s only row for each row of `array`. Factor k covers the
// coordinates from cut k - 1 up to cut k. All offspring target that member.
BatchPtr orthogonal_offspring(PopulationPtr population, Index member, const Batch& mate,
                              View<Index> array, size_t levels, View<Index> cuts);

}  // namespace hdeoo
