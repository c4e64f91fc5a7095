// What SQP asks of each point that it tries. See python/hdeoo/_kernels/program_interface.py.
#pragma once

#include "runtime/support.hpp"

namespace hdeoo {

// Writes each constraint's violation, and returns the distance that they add up to.
double shortfalls(View<double> values, size_t inequalities, double band, View<double> units,
                  double* violations);

// For each constraint, what missing it has led to.
struct Blame {
    bool* binds;
    double* ruled_out;
    bool *had_value, *lacked_value;
};

void assign_blame(View<double> values, View<double> rows, size_t inequalities, double best,
                  double tolerance, const Blame& blame);

}  // namespace hdeoo
