// Two-level orthogonal arrays (Paley, 1933; Plackett and Burman, 1946), which are never stored.
// For a prime p = 3 mod 4 the array has p + 1 rows and p columns. Row 0 is all +1. Row i + 1 has -1
// in column j if i + j is a square modulo p, and +1 otherwise.
#pragma once

#include "runtime/support.hpp"

namespace hdeoo {

// For rows `first` up to `last`: the centre plus the row times the widths, and then its opposite.
void opposite_pairs(size_t prime, View<Index> columns, View<double> centre, View<double> widths,
                    size_t first, size_t last, double* out);

// For each of `columns`, the sum over all rows of its sign times that row's value.
void contrasts(size_t prime, View<Index> columns, View<double> values, double* out);

}  // namespace hdeoo
