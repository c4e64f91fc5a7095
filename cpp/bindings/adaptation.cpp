// The loops behind L-SHADE's choice of F and CR.
#include "operators/adaptation.hpp"

#include "bindings/calls.hpp"

namespace hdeoo {
namespace {

py::tuple bound_controls(View<double> memory, double spread, View<double> normals, uint64_t key) {
    auto scales = new_array<double>(normals.size()), rates = new_array<double>(normals.size());
    drawn_controls(memory, spread, normals, key, scales.mutable_data(), rates.mutable_data());
    return py::make_tuple(scales, rates);
}

py::object bound_means(View<double> scales, View<double> rates, View<double> before,
                       View<double> after) {
    const auto means = successful_means(scales, rates, before, after);
    if (!means) return py::none();
    return py::make_tuple((*means)[0], (*means)[1]);
}

}  // namespace

void bind_adaptation(py::module_& module) {
    define<bound_controls>(module, "drawn_controls");
    define<bound_means>(module, "successful_means");
}

}  // namespace hdeoo
