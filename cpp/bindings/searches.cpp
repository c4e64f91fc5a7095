// The loops of `auto`'s searches.
#include <cstring>

#include "bindings/calls.hpp"
#include "searches/lines.hpp"
#include "searches/stencils.hpp"
#include "searches/updates.hpp"

namespace hdeoo {
namespace {

using Doubles = View<double>;

bool are_finite(Doubles numbers) {
    // Only an exponent of all ones carries into the sign's bit. In this form it is vectorised.
    std::uint64_t carries = 0;
    for (const double number : numbers) {
        std::uint64_t bits;
        std::memcpy(&bits, &number, sizeof bits);
        carries |= (bits & (std::uint64_t{0x7ff} << 52)) + (std::uint64_t{1} << 52);
    }
    return !(carries >> 63);
}

py::array bound_value_changes(Doubles values, double start) {
    auto out = new_array<double>(values.size());
    value_changes(values, start, out.mutable_data());
    return out;
}

py::array bound_places(Doubles x, Doubles span, Doubles lower, Doubles upper, Doubles steps,
                       size_t sides) {
    require(sides == 1 || sides == 2, "a variable has one side or two");
    auto places = new_array<double>(x.size(), sides);
    stencil_places({x, span, lower, upper}, steps, sides, places.mutable_data());
    return places;
}

py::array bound_stencil_parabolas(Doubles x, Doubles places, Doubles changes) {
    const size_t n = x.size();
    auto found = new_array<double>(3, n);
    double* out = found.mutable_data();
    stencil_parabolas(x, places, changes, out, out + n, out + 2 * n);
    return found;
}

py::object bound_axis_steps(Doubles x, Doubles span, Doubles lower, Doubles upper, Doubles axes,
                            double wanted) {
    auto steps = new_array<double>(x.size());
    if (axis_steps({x, span, lower, upper}, axes, wanted, steps.mutable_data())) return steps;
    return py::none();
}

py::tuple bound_axis_parabolas(Doubles changes, Doubles steps, double noise,
                               double largest_stretch) {
    auto slopes = new_array<double>(steps.size()), stretch = new_array<double>(steps.size());
    axis_parabolas(changes, steps, noise, largest_stretch, slopes.mutable_data(),
                   stretch.mutable_data());
    return py::make_tuple(slopes, stretch);
}

py::array bound_along(Doubles x, Doubles directions, Doubles lengths, Doubles lower,
                      Doubles upper) {
    auto points = new_array<double>(directions.rows * lengths.size(), x.size());
    points_along(x, directions, lengths, lower, upper, points.mutable_data());
    return points;
}

auto line(double start) { return std::make_shared<Line>(start); }

py::tuple advance(Line& line, Doubles lengths, Doubles scores, double slope) {
    line.note(lengths, scores);
    const auto [length, predicted_reduction] = line.next(slope);
    const Line::Try best = line.best();
    return py::make_tuple(best.length, best.score, length, predicted_reduction);
}

py::array bound_probes(Doubles x, Doubles f) {
    auto probes = new_array<double>(x.columns);
    bracket_probes(x, f, probes.mutable_data());
    return probes;
}

py::tuple bound_narrowed(Doubles x, Doubles f, Doubles probes, Doubles scores) {
    require(x.size() == 3 * probes.size() && f.size() == x.size(), "a bracket has three points");
    auto new_x = new_array<double>(3, probes.size()), new_f = new_array<double>(3, probes.size());
    std::copy(x.begin(), x.end(), new_x.mutable_data());
    std::copy(f.begin(), f.end(), new_f.mutable_data());
    narrow_brackets(probes, scores, new_x.mutable_data(), new_f.mutable_data());
    return py::make_tuple(new_x, new_f);
}

py::object bound_bfgs(Doubles axes, Doubles slopes, Doubles move, Doubles change, double largest) {
    auto new_axes = new_array<double>(axes.rows, axes.columns);
    auto new_slopes = new_array<double>(slopes.size());
    const double growth = bfgs_update(axes, slopes, move, change, largest, new_axes.mutable_data(),
                                      new_slopes.mutable_data());
    if (growth == 0) return py::none();
    return py::make_tuple(new_axes, new_slopes, growth);
}

py::tuple bound_cma(Doubles z, Doubles squares, View<Index> order, Doubles weights, Doubles rates,
                    double longest_path, Doubles paths, Doubles scales, Doubles root,
                    Doubles inverse_root) {
    const size_t n = z.columns, count = root.size() ? z.rows + 1 : 0;
    auto step = new_array<double>(n), new_paths = new_array<double>(3, n);
    auto growth = new_array<double>(n);
    auto rows = new_array<double>(count, n), weighted_rows = new_array<double>(count, n);
    const double norm = cma_change(
        {z, squares, order}, {weights, rates, longest_path}, {paths, scales, root, inverse_root},
        {step.mutable_data(), new_paths.mutable_data(), growth.mutable_data(), rows.mutable_data(),
         weighted_rows.mutable_data()});
    return py::make_tuple(step, new_paths, norm, growth, rows, weighted_rows);
}

}  // namespace

void bind_searches(py::module_& module) {
    define_class<Line>("hdeoo._core.Line", {method<advance>("advance")});
    define<line>(module, "line");
    define<bound_probes>(module, "bracket_probes");
    define<bound_narrowed>(module, "narrowed_brackets");
    define<are_finite>(module, "are_finite");
    define<bound_value_changes>(module, "value_changes");
    define<bound_places>(module, "stencil_places");
    define<bound_stencil_parabolas>(module, "stencil_parabolas");
    define<bound_axis_steps>(module, "axis_reaches");
    define<bound_axis_parabolas>(module, "axis_parabolas");
    define<bound_along>(module, "points_along");
    define<largest_share>(module, "largest_share");
    define<bound_bfgs>(module, "bfgs_update");
    define<bound_cma>(module, "cma_change");
}

}  // namespace hdeoo
