// The steps of BFGS and CMA-ES. See python/hdeoo/_kernels/search_interface.py.
#pragma once

#include "runtime/support.hpp"

namespace hdeoo {

// Returns the growth of all axes, or 0 if it has written nothing.
double bfgs_update(View<double> axes, View<double> slopes, View<double> move, View<double> change,
                   double largest_growth, double* new_axes, double* new_slopes);

struct Generation {
    View<double> z, squares;
    View<Index> order;
};
struct CmaRates {
    View<double> weights, paths;
    double longest_path;
};
struct CmaState {
    View<double> paths, scales, root, inverse_root;
};
// `rows` and `weighted_rows` are written only if there is a root.
struct CmaChange {
    double *step, *paths, *growth, *rows, *weighted_rows;
};
// Returns the length of sigma's path.
double cma_change(const Generation& generation, const CmaRates& rates, const CmaState& state,
                  const CmaChange& out);

}  // namespace hdeoo
