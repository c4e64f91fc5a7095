// Apart from the other formulas, since the compiler option that speeds those up slows this one.
#include "simd/formulas.hpp"

namespace hdeoo::HDEOO_ISA {

double griewank(const double* x, const double* weights, size_t dim) {
    const auto multiply = [=](auto at, Vec product)
                              HDEOO_LAMBDA { return product * cos(at.load(x) * at.load(weights)); };
    const auto times = [](auto a, auto b) HDEOO_LAMBDA { return a * b; };
    return (sphere(x, dim) / 4000 - reduce(dim, 1.0, multiply, times)) + 1;
}

}  // namespace hdeoo::HDEOO_ISA
