// Scales a step's model and constraints, and lays them out for a solver of quadratic programs.
// The twin, python/hdeoo/_kernels/twin/step_program.py, gives the reason for each stage.
#pragma once

#include <optional>

#include "searches/sparse.hpp"

namespace hdeoo {

struct StepModel {
    View<double> gradient, units;
    std::vector<Entry> hessian;  // its upper triangle, by columns
    View<double> links;
    const Lines* known;  // or null
    View<double> multipliers;
};

struct StepLimits {
    View<double> values;
    const Lines& jacobian;  // by rows
    size_t inequalities;
    double band;
    View<double> lower, upper;
    double relative_softness;
    View<double> absolute_softness;
};

struct StepProgram {
    Compressed hessian, equal, ranged;  // by columns
    std::vector<double> costs, targets, least, most, lower, upper;
    double size;
    std::vector<double> units, lengths;
    std::vector<Index> kept;
};

// Empty if there is no step to take.
std::optional<StepProgram> step_program(StepModel model, const StepLimits& limits);

// What a solver found, with the bounds' multipliers, and the program's bounds.
struct Solved {
    View<double> x, lower_pulls, upper_pulls, lower, upper;
};

void step_from(const Solved& solved, double size, View<double> units, View<double> lower,
               View<double> upper, double* step);

}  // namespace hdeoo
