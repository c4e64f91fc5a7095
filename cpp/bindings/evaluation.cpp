// Objectives, and the two ways to evaluate a batch row by row: natively, or by calling Python.
#include "bindings/calls.hpp"
#include "objectives/composite.hpp"
#include "objectives/evaluate.hpp"

namespace hdeoo {
namespace {

ObjectivePtr bound_benchmark(std::string_view name, size_t dim, View<double> shift, double origin,
                             double period) {
    const auto formula = named<Formula>(
        name, {"sphere", "schwefel12", "rosenbrock", "step", "quartic", "schwefel226", "rastrigin",
               "ackley", "griewank", "penalized1", "penalized2"});
    return benchmark(formula, dim, shift, origin, period);
}

ObjectivePtr bound_composite(size_t dim, py::handle terms) {
    std::vector<Term> converted;
    for (const py::handle term : terms) {
        const auto base =
            named<Base>(term.attr("base").cast<std::string>(),
                        {"elliptic", "rastrigin", "ackley", "schwefel", "sphere", "rosenbrock"});
        const In<double> shift(term.attr("shift")), rotation(term.attr("rotation"));
        converted.push_back({base, term.attr("weight").cast<double>(),
                             checked_indices(In<Index>(term.attr("columns")), dim),
                             Row(shift.begin(), shift.end()),
                             Row(rotation.begin(), rotation.end())});
    }
    return composite(dim, std::move(converted));
}

// Takes a capsule, whose name is the signature, so that no bare integer is ever called.
ObjectivePtr bound_native(py::handle given, size_t dim) {
    const py::capsule capsule = py::reinterpret_borrow<py::object>(given);
    const char* signature = capsule.name();
    require(signature && std::string_view(signature) == "double (int, double *, void *)",
            "the capsule has the wrong signature");
    return native_objective(reinterpret_cast<NativeFunction>(capsule.get_pointer()),
                            PyCapsule_GetContext(capsule.ptr()), dim);
}

py::array_t<double> values_for(const Batch& batch, size_t start, size_t stop) {
    batch.require_rows(start, stop);
    return new_array<double>(stop - start);
}

// The first `count` values, and the pending exception or None. Raising it, or leaving a Ctrl-C for
// the interpreter to raise, would lose those values.
py::tuple outcome(py::array_t<double> values, size_t count) {
    py::object failure = py::none();
    if (PyErr_Occurred() || PyErr_CheckSignals() != 0) {
        const py::error_already_set error;
        failure = error.value();
        if (error.trace()) PyException_SetTraceback(failure.ptr(), error.trace().ptr());
    }
    if (count < static_cast<size_t>(values.size())) values = copy_to_array(values.data(), count);
    return py::make_tuple(values, failure);
}

py::tuple bound_evaluate(const Objective& objective, const Batch& batch, size_t start, size_t stop,
                         double seconds, std::optional<std::shared_ptr<Threads>> threads) {
    auto values = values_for(batch, start, stop);
    double* out = values.mutable_data();
    Threads* helpers = threads ? threads->get() : nullptr;
    size_t count = 0;
    {
        WithoutGil released;
        count = evaluate(objective, batch, start, stop, Deadline(seconds), helpers, out);
    }
    return outcome(std::move(values), count);
}

double call_once(py::handle function, py::handle point, py::handle to_float) {
    const auto value =
        py::reinterpret_steal<py::object>(PyObject_CallOneArg(function.ptr(), point.ptr()));
    if (!value) throw py::error_already_set();
    if (PyFloat_Check(value.ptr())) return PyFloat_AS_DOUBLE(value.ptr());
    return to_float(value).cast<double>();
}

py::tuple call_each(py::handle function, const Batch& batch, size_t start, size_t stop,
                    double seconds, py::handle to_float) {
    auto values = values_for(batch, start, stop);
    double* out = values.mutable_data();
    const Deadline deadline(seconds);
    PointBuffer buffer(1, batch.dim);
    size_t row = start;
    try {
        while (row < stop && (row == start || !deadline.has_passed())) {
            if (!buffer.is_free()) buffer = PointBuffer(1, batch.dim);
            auto point = buffer.view(batch.dim);
            batch.write(row, point.mutable_data());
            out[row - start] = call_once(function, point, to_float);
            ++row;
        }
    } catch (py::error_already_set& error) {
        error.restore();
    }
    return outcome(std::move(values), row - start);
}

}  // namespace

void bind_evaluation(py::module_& module) {
    define_class<Threads>("hdeoo._core.Threads");
    define<start_threads>(module, "threads");
    define_class<Objective>("hdeoo._core.Objective", {method<bound_evaluate>("evaluate")});
    define<bound_benchmark>(module, "benchmark");
    define<bound_composite>(module, "composite");
    define<bound_native>(module, "native_objective");
    define<call_each>(module, "call_each");
}

}  // namespace hdeoo
