// The functions that make batches.
#include "bindings/calls.hpp"
#include "operators/opposition.hpp"
#include "operators/orthogonal.hpp"
#include "operators/rounding.hpp"
#include "operators/subspace.hpp"
#include "operators/trials.hpp"
#include "operators/two_level.hpp"

namespace hdeoo {
namespace {

BatchPtr bound_points(py::handle points) {
    const In<double> given(points);
    require(static_cast<bool>(given.owner), "points must be an array");
    return given_points(given, keeper(given.owner));
}

BatchPtr bound_trials(PopulationPtr population, BoxPtr box, View<Index> targets, View<Index> donors,
                      View<double> scales, View<double> rates, uint64_t key,
                      std::string_view repair, std::optional<std::string_view> forced) {
    return trials(
        std::move(population), std::move(box),
        {targets, donors, scales, rates,
         named<Repair>(repair, {"reflect", "clip", "midpoint", "fold", "redraw"}),
         forced ? named<Forced>(*forced, {"always", "if_none", "never"}) : Forced::always, key});
}

py::array bound_shares(View<double> rates, View<Index> rows, size_t dim, uint64_t key) {
    auto shares = new_array<double>(rows.size());
    mutant_shares(rates, rows, dim, key, shares.mutable_data());
    return shares;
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

py::array bound_pairs(size_t prime, View<Index> columns, View<double> centre, View<double> widths,
                      size_t first, size_t last) {
    require(first <= last && last < (size_t{1} << 31), "those rows are not in the array");
    auto points = new_array<double>(2 * (last - first), columns.size());
    opposite_pairs(prime, columns, centre, widths, first, last, points.mutable_data());
    return points;
}

py::array bound_contrasts(size_t prime, View<Index> columns, View<double> values) {
    auto sums = new_array<double>(columns.size());
    contrasts(prime, columns, values, sums.mutable_data());
    return sums;
}

py::array bound_fingerprints(BatchPtr points) {
    auto hashes = new_array<Index>(points->size);
    points->write_fingerprints(hashes.mutable_data());
    return hashes;
}

}  // namespace

void bind_operators(py::module_& module) {
    define<bound_points>(module, "given_points");
    define<uniform_points>(module, "uniform_points");
    define<softened>(module, "softened");
    define<joined>(module, "joined");
    define<bound_trials>(module, "trials");
    define<bound_shares>(module, "mutant_shares");
    define<bound_array>(module, "orthogonal_array");
    define<orthogonal_offspring>(module, "orthogonal_offspring");
    define<opposites>(module, "opposites");
    define<bound_pairs>(module, "opposite_pairs");
    define<bound_contrasts>(module, "contrasts");
    define<bound_fingerprints>(module, "fingerprints");
    define<embedded>(module, "embedded");
    define<weighted>(module, "weighted");
    define<rounded>(module, "rounded");
}

}  // namespace hdeoo
