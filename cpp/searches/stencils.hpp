// Finite-difference stencils and their parabolas. See python/hdeoo/_kernels/search_interface.py.
#pragma once

#include "runtime/support.hpp"

namespace hdeoo {

// A point, with its variables' scales and bounds.
struct Site {
    View<double> x, span, lower, upper;
};

void value_changes(View<double> values, double start, double* out);

// `sides` places for each variable.
void stencil_places(const Site& site, View<double> steps, size_t sides, double* places);
void stencil_parabolas(View<double> x, View<double> places, View<double> changes, double* gradient,
                       double* curvature, double* steps);

// False if some difference would leave the box.
bool axis_steps(const Site& site, View<double> axes, double wanted, double* steps);
void axis_parabolas(View<double> changes, View<double> steps, double noise, double largest_stretch,
                    double* slopes, double* stretch);

}  // namespace hdeoo
