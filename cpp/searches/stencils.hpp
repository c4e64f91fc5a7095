// Where differences are taken, and what they show. See python/hdeoo/_kernels/search_interface.py.
#pragma once

#include "runtime/support.hpp"

namespace hdeoo {

// A point, with its variables' scales and bounds.
struct Site {
    View<double> x, span, lower, upper;
};

void rises(View<double> values, double start, double* out);

// `sides` places for each variable.
void stencil_places(const Site& site, View<double> reach, size_t sides, double* places);
void stencil_parabolas(View<double> x, View<double> places, View<double> rises, double* gradient,
                       double* curvature, double* reach);

// False if some difference would leave the box.
bool axis_reaches(const Site& site, View<double> axes, double wanted, double* reach);
void axis_parabolas(View<double> rises, View<double> reach, double noise, double largest_stretch,
                    double* slopes, double* stretch);

}  // namespace hdeoo
