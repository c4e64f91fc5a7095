// The loops behind the driver's ranking.
#include "bindings/arrays.hpp"
#include "operators/feasibility.hpp"

namespace hdeoo {
namespace {

py::tuple lowest(py::handle values) {
    const In<double> given(values);
    require(given.size() > 0, "there are no values");
    bool are_finite = true;
    for (const double value : given) are_finite &= value - value == 0;
    const double* least = std::min_element(given.begin(), given.end());
    return py::make_tuple(least - given.begin(), *least, are_finite);
}

py::tuple bound_violations(py::handle rows, size_t inequalities) {
    const In<double> given(rows);
    auto largest = new_array<double>(given.rows);
    auto worst = new_array<Index>(given.rows);
    violations(given, inequalities, largest.mutable_data(), worst.mutable_data());
    return py::make_tuple(largest, worst);
}

py::array bound_feasible_first(py::handle values, py::handle violations, double tolerance) {
    const In<double> given(values);
    auto scores = new_array<double>(given.size());
    feasible_first(given, In<double>(violations), tolerance, scores.mutable_data());
    return scores;
}

}  // namespace

void bind_ranking(py::module_& module) {
    module.def("lowest", &lowest);
    module.def("violations", &bound_violations);
    module.def("feasible_first", &bound_feasible_first);
}

}  // namespace hdeoo
