// The loops behind L-SHADE's choice of F and CR.
#include "operators/adaptation.hpp"

#include "bindings/arrays.hpp"

namespace hdeoo {
namespace {

py::tuple bound_controls(py::handle memory, double spread, py::handle normals, uint64_t key) {
    const In<double> given(normals);
    auto scales = new_array<double>(given.size()), rates = new_array<double>(given.size());
    drawn_controls(In<double>(memory), spread, given, key, scales.mutable_data(),
                   rates.mutable_data());
    return py::make_tuple(scales, rates);
}

py::object bound_means(py::handle scales, py::handle rates, py::handle before, py::handle after) {
    const auto means = successful_means(In<double>(scales), In<double>(rates), In<double>(before),
                                        In<double>(after));
    if (!means) return py::none();
    return py::make_tuple((*means)[0], (*means)[1]);
}

}  // namespace

void bind_adaptation(py::module_& module) {
    module.def("drawn_controls", &bound_controls);
    module.def("successful_means", &bound_means);
}

}  // namespace hdeoo
