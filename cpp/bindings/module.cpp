// The extension module. Its functions are documented in python/hdeoo/kernels/interface.py.
#include <pybind11/stl.h>

#include "bindings/arrays.hpp"
#include "runtime/dispatch.hpp"

namespace hdeoo {
namespace {

// Lets the tests measure the vector maths by itself.
py::array elementary(std::string_view name, py::handle arguments) {
    const auto function = named<Elementary>(name, {"sin", "cos", "abs_sin_pi", "exp", "log"});
    const In<double> x(arguments);
    auto values = new_array<double>(x.size());
    loops().elementary(function, x.data, x.size(), values.mutable_data());
    return values;
}

}  // namespace
}  // namespace hdeoo

PYBIND11_MODULE(_core, module) {
    using namespace hdeoo;
    module.def("supported_instruction_sets", &supported_instruction_sets);
    module.def("use_instruction_set", &use_instruction_set);
    module.def("elementary", &elementary);
    bind_population(module);
    bind_operators(module);
    bind_adaptation(module);
    bind_ranking(module);
    bind_evaluation(module);
}
