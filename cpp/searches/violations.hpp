// Constraint violations and the active set. See python/hdeoo/_kernels/program_interface.py.
#pragma once

#include "runtime/support.hpp"

namespace hdeoo {

// Writes each constraint's violation, and returns their Euclidean norm in `units`.
double infeasibility(View<double> values, size_t inequalities, double band, View<double> units,
                     double* violations);

// For each constraint: whether it binds, and what the points that violated it gave.
struct ActiveSet {
    bool* binds;
    double* ruled_out;
    bool *had_value, *lacked_value;
};

void update_active_set(View<double> values, View<double> rows, size_t inequalities, double best,
                       double tolerance, const ActiveSet& set);

}  // namespace hdeoo
