#include "simd/formulas.hpp"

#include "simd/table.hpp"

namespace hdeoo::HDEOO_ISA {

double formula(Formula which, const double* x, const double* weights, size_t dim) {
    switch (which) {
        case Formula::sphere:
            return sphere(x, dim);
        case Formula::schwefel12:
            return sum_of_squared_prefixes(x, dim);
        case Formula::rosenbrock:
            return rosenbrock(x, dim);
        case Formula::step:
            return sum_of<add_step>(x, dim);
        case Formula::quartic:
            return quartic(x, weights, dim);
        case Formula::schwefel226:
            return schwefel226(x, dim);
        case Formula::rastrigin:
            return sum_of<add_rastrigin>(x, dim);
        case Formula::ackley:
            return ackley_from(sphere(x, dim), sum_of<add_ripple>(x, dim), dim);
        case Formula::griewank:
            return griewank(x, weights, dim);
        case Formula::penalized1:
            return penalized1(x, dim);
        default:
            return penalized2(x, dim);
    }
}

}  // namespace hdeoo::HDEOO_ISA
