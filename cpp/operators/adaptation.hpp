// F and CR drawn around a memory of successes, and the means that feed it, as in SHADE.
#pragma once

#include <array>
#include <optional>

#include "runtime/support.hpp"

namespace hdeoo {

// See `drawn_controls` and `successful_means` in python/hdeoo/_kernels/interface.py.
void drawn_controls(View<double> memory, double spread, View<double> normals, std::uint64_t key,
                    double* scales, double* rates);
std::optional<std::array<double, 2>> successful_means(View<double> scales, View<double> rates,
                                                      View<double> before, View<double> after);

}  // namespace hdeoo
