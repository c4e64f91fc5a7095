// The extension module. python/hdeoo/_kernels/interface.py and _core.pyi declare its functions.
#include "bindings/calls.hpp"
#include "runtime/dispatch.hpp"

namespace hdeoo {
namespace {

py::list instruction_set_names() {
    py::list names;
    for (const auto& name : supported_instruction_sets()) names.append(name);
    return names;
}

void use_named_set(std::string_view name) { use_instruction_set(std::string(name)); }

// Lets the tests measure the vector maths by itself.
py::array elementary(std::string_view name, View<double> x) {
    const auto function = named<Elementary>(name, {"sin", "cos", "abs_sin_pi", "exp", "log"});
    auto values = new_array<double>(x.size());
    loops().elementary(function, x.data, x.size(), values.mutable_data());
    return values;
}

}  // namespace
}  // namespace hdeoo

PYBIND11_MODULE(_core, module) {
    using namespace hdeoo;
    look_up_numpy();
    define<instruction_set_names>(module, "supported_instruction_sets");
    define<use_named_set>(module, "use_instruction_set");
    define<elementary>(module, "elementary");
    bind_population(module);
    bind_random(module);
    bind_operators(module);
    bind_adaptation(module);
    bind_ranking(module);
    bind_point_store(module);
    bind_searches(module);
    bind_programs(module);
    bind_evaluation(module);
}
