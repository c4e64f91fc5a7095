// How far points are from meeting their constraints, and scores that put feasible ones first.
#pragma once

#include "runtime/support.hpp"

namespace hdeoo {

// For each row, whose first `inequalities` columns must be <= 0 and the rest 0: its largest
// violation, and the first column that has it. That is 0 and -1 for a row that meets them all.
void violations(View<double> rows, size_t inequalities, double* largest, Index* worst);

// See `feasible_first` in python/hdeoo/_kernels/interface.py.
void feasible_first(View<double> values, View<double> violations, double tolerance, double* scores);

}  // namespace hdeoo
