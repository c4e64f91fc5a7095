// The loops behind the driver's ranking.
#include "bindings/calls.hpp"
#include "operators/feasibility.hpp"

namespace hdeoo {
namespace {

py::tuple lowest(View<double> values) {
    require(values.size() > 0, "there are no values");
    bool are_finite = true;
    double least = values[0];
    for (const double value : values) {
        are_finite &= value - value == 0;
        least = std::min(least, value);
    }
    const double* first = std::find(values.begin(), values.end() - 1, least);
    return py::make_tuple(first - values.begin(), *first, are_finite);
}

py::tuple bound_violations(View<double> table, size_t inequalities) {
    auto largest = new_array<double>(table.rows);
    auto worst = new_array<Index>(table.rows);
    violations(table, inequalities, largest.mutable_data(), worst.mutable_data());
    return py::make_tuple(largest, worst);
}

py::array bound_feasible_first(View<double> values, View<double> violations, double tolerance) {
    auto scores = new_array<double>(values.size());
    feasible_first(values, violations, tolerance, scores.mutable_data());
    return scores;
}

}  // namespace

void bind_ranking(py::module_& module) {
    define<lowest>(module, "lowest");
    define<bound_violations>(module, "violations");
    define<bound_feasible_first>(module, "feasible_first");
}

}  // namespace hdeoo
