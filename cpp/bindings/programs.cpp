// Sparse matrices, quadratic programs, and the violations that SQP weighs.
#include "bindings/calls.hpp"
#include "searches/step_program.hpp"
#include "searches/violations.hpp"

namespace hdeoo {
namespace {

py::handle item_of(py::handle tuple, Py_ssize_t place) {
    PyObject* item = PyTuple_GetItem(tuple.ptr(), place);
    if (!item) throw py::error_already_set();
    return item;
}

// Keeps the three arrays of a matrix alive.
struct GivenLines {
    GivenLines(py::handle tuple, size_t length)
        : values(item_of(tuple, 0)),
          indices(item_of(tuple, 1)),
          starts(item_of(tuple, 2)),
          lines(values, indices, starts, length) {}

    In<double> values;
    In<Index> indices, starts;
    Lines lines;
};

std::vector<Entry> entries_of(View<double> values, View<Index> indices, View<Index> lines) {
    require(values.size() == indices.size() && values.size() == lines.size(),
            "each entry needs a row and a column");
    std::vector<Entry> entries(values.size());
    for (size_t k = 0; k < entries.size(); ++k)
        entries[k] = {values[k], static_cast<size_t>(indices[k]), static_cast<size_t>(lines[k])};
    return entries;
}

template <class T>
py::array_t<T> to_python(const std::vector<T>& items) {
    return copy_to_array(items.data(), items.size());
}

py::tuple to_python(const Compressed& matrix) {
    return py::make_tuple(to_python(matrix.values), to_python(matrix.indices),
                          to_python(matrix.starts));
}

py::tuple bound_compressed(View<double> values, View<Index> indices, View<Index> lines,
                           size_t length, size_t count) {
    require(count < size_t{1} << 40, "too many lines");
    return to_python(compressed(entries_of(values, indices, lines), length, count));
}

py::object bound_colours(py::handle pattern, size_t rows, size_t most) {
    require(rows < size_t{1} << 40, "too many rows");
    const GivenLines columns(pattern, rows);
    auto colours = new_array<Index>(columns.lines.count());
    if (!colour(columns.lines, rows, most, colours.mutable_data())) return py::none();
    return py::object(std::move(colours));
}

py::object bound_step_program(py::handle model, py::handle constraints, View<double> lower,
                              View<double> upper, py::handle softness) {
    const In<double> gradient(item_of(model, 0)), units(item_of(model, 1));
    const py::handle hessian = item_of(model, 2), known = item_of(model, 4);
    const In<double> links(item_of(model, 3)), multipliers(item_of(model, 5));
    const In<double> values(item_of(constraints, 0)), absolute(item_of(softness, 1));
    const GivenLines jacobian(item_of(constraints, 1), units.size());
    std::optional<GivenLines> measured;
    if (!known.is_none()) measured.emplace(known, units.size());
    auto entries = entries_of(In<double>(item_of(hessian, 0)), In<Index>(item_of(hessian, 1)),
                              In<Index>(item_of(hessian, 2)));
    const auto found = step_program(
        {gradient, units, std::move(entries), links, measured ? &measured->lines : nullptr,
         multipliers},
        {values, jacobian.lines, argument(item_of(constraints, 2).ptr(), Tag<size_t>{}),
         argument(item_of(constraints, 3).ptr(), Tag<double>{}), lower, upper,
         argument(item_of(softness, 0).ptr(), Tag<double>{}), absolute});
    if (!found) return py::none();
    const py::tuple program =
        py::make_tuple(to_python(found->hessian), to_python(found->costs), to_python(found->equal),
                       to_python(found->targets), to_python(found->ranged), to_python(found->least),
                       to_python(found->most), to_python(found->lower), to_python(found->upper));
    return py::make_tuple(program, found->size, to_python(found->units), to_python(found->kept),
                          to_python(found->lengths));
}

py::array bound_step_from(py::handle solution, py::handle box, double size, View<double> units,
                          View<double> lower, View<double> upper) {
    const In<double> x(item_of(solution, 0)), least(item_of(box, 0)), most(item_of(box, 1));
    const In<double> lower_pulls(item_of(solution, 1)), upper_pulls(item_of(solution, 2));
    auto step = new_array<double>(units.size());
    step_from({x, lower_pulls, upper_pulls, least, most}, size, units, lower, upper,
              step.mutable_data());
    return step;
}

py::array bound_owners(View<Index> starts) {
    require(starts.size() > 0 && starts[0] == 0 && std::is_sorted(starts.begin(), starts.end()),
            "the starts must rise from 0");
    auto owners = new_array<Index>(starts[starts.size() - 1]);
    Index* const first = owners.mutable_data();
    for (size_t line = 0; line + 1 < starts.size(); ++line)
        std::fill(first + starts[line], first + starts[line + 1], static_cast<Index>(line));
    return owners;
}

py::tuple bound_infeasibility(View<double> values, size_t inequalities, double band,
                              View<double> units) {
    auto violations = new_array<double>(values.size());
    const double distance =
        infeasibility(values, inequalities, band, units, violations.mutable_data());
    return py::make_tuple(violations, distance);
}

template <class T>
py::array_t<T> copy_of(py::handle source, size_t size) {
    const In<T> items(source);
    require(items.size() == size, "each constraint needs one entry");
    return copy_to_array(items.data, size);
}

py::tuple bound_active_set(View<double> values, View<double> rows, size_t inequalities, double best,
                           double tolerance, py::handle before) {
    auto binds = copy_of<bool>(item_of(before, 0), rows.columns);
    auto ruled_out = copy_of<double>(item_of(before, 1), rows.columns);
    auto had_value = copy_of<bool>(item_of(before, 2), rows.columns);
    auto lacked_value = copy_of<bool>(item_of(before, 3), rows.columns);
    update_active_set(values, rows, inequalities, best, tolerance,
                      {binds.mutable_data(), ruled_out.mutable_data(), had_value.mutable_data(),
                       lacked_value.mutable_data()});
    return py::make_tuple(binds, ruled_out, had_value, lacked_value);
}

}  // namespace

void bind_programs(py::module_& module) {
    define<bound_compressed>(module, "compressed");
    define<bound_colours>(module, "colours");
    define<bound_step_program>(module, "step_program");
    define<bound_step_from>(module, "step_from");
    define<bound_owners>(module, "owners");
    define<bound_infeasibility>(module, "shortfalls");
    define<bound_active_set>(module, "updated_active_set");
}

}  // namespace hdeoo
