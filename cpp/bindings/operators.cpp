// The functions that make batches.
#include "bindings/arrays.hpp"
#include "operators/opposition.hpp"
#include "operators/orthogonal.hpp"
#include "operators/rounding.hpp"
#include "operators/subspace.hpp"
#include "operators/trials.hpp"

namespace hdeoo {
namespace {

BatchPtr bound_points(py::handle points) {
    const In<double> given(points);
    require(static_cast<bool>(given.owner), "points must be an array");
    return given_points(given, keeper(given.owner));
}

BatchPtr bound_trials(PopulationPtr population, BoxPtr box, py::handle targets, py::handle donors,
                      py::handle scales, py::handle rates, uint64_t key, std::string_view repair,
                      std::string_view forced) {
    return trials(std::move(population), std::move(box),
                  {In<Index>(targets), In<Index>(donors), In<double>(scales), In<double>(rates),
                   named<Repair>(repair, {"reflect", "clip", "midpoint", "fold", "redraw"}),
                   named<Forced>(forced, {"always", "if_none", "never"}), key});
}

py::array bound_array(size_t levels, size_t factors) {
    auto array = new_array<Index>(orthogonal_array_rows(levels, factors), factors);
    Index* out = array.mutable_data();
    {
        WithoutGil released;
        orthogonal_array(levels, factors, out);
    }
    return array;
}

BatchPtr bound_offspring(PopulationPtr population, Index member, const Batch& mate,
                         py::handle array, size_t levels, py::handle cuts) {
    return orthogonal_offspring(std::move(population), member, mate, In<Index>(array), levels,
                                In<Index>(cuts));
}

BatchPtr bound_opposites(PopulationPtr population, py::handle members, double k, BoxPtr interval,
                         BoxPtr box, uint64_t key) {
    return opposites(std::move(population), In<Index>(members), k, std::move(interval),
                     std::move(box), key);
}

BatchPtr bound_embedded(BatchPtr parts, py::handle context, py::handle columns) {
    return embedded(std::move(parts), In<double>(context), In<Index>(columns));
}

BatchPtr bound_weighted(BatchPtr weights, py::handle point, py::handle groups, BoxPtr box) {
    return weighted(std::move(weights), In<double>(point), In<Index>(groups), std::move(box));
}

BatchPtr bound_rounded(BatchPtr points, py::handle columns, BoxPtr ranges) {
    return rounded(std::move(points), In<Index>(columns), std::move(ranges));
}

}  // namespace

void bind_operators(py::module_& module) {
    module.def("given_points", &bound_points);
    module.def("uniform_points", &uniform_points, needed("box"), "count"_a, "key"_a);
    module.def("softened", &softened, needed("free"), needed("box"), "margin_share"_a);
    module.def("joined", &joined, needed("first"), needed("second"));
    module.def("trials", &bound_trials, needed("population"), needed("box"), "targets"_a,
               "donors"_a, "scales"_a, "rates"_a, "key"_a, "repair"_a, "forced"_a = "always");
    module.def("orthogonal_array", &bound_array);
    module.def("orthogonal_offspring", &bound_offspring, needed("population"), "member"_a, "mate"_a,
               "array"_a, "levels"_a, "cuts"_a);
    module.def("opposites", &bound_opposites, needed("population"), "members"_a, "k"_a,
               needed("interval"), needed("box"), "key"_a);
    module.def("embedded", &bound_embedded, needed("parts"), "context"_a, "columns"_a);
    module.def("weighted", &bound_weighted, needed("weights"), "point"_a, "groups"_a,
               needed("box"));
    module.def("rounded", &bound_rounded, needed("points"), "columns"_a, needed("ranges"));
}

}  // namespace hdeoo
