#include "objectives/objective.hpp"

#include <cmath>

#include "runtime/dispatch.hpp"

namespace hdeoo {
namespace {

Row coordinate_weights(Formula formula, size_t dim) {
    if (formula != Formula::quartic && formula != Formula::griewank) return {};
    Row weights(dim);
    for (size_t j = 0; j < dim; ++j) {
        const auto number = static_cast<double>(j + 1);
        weights[j] = formula == Formula::quartic ? number : 1 / std::sqrt(number);
    }
    return weights;
}

struct Benchmark : Objective {
    struct Call : Session {
        explicit Call(const Benchmark& benchmark) : owner(benchmark), moved(owner.optimum.size()) {
            if (owner.period == 0) formula = &owner.shifted;
        }
        double operator()(double* x) override {
            const auto [which, shift, origin] = owner.shifted;
            if (shift) loops().shift_row(x, shift, origin, owner.period, owner.dim, moved.data());
            return loops().formula(which, shift ? moved.data() : x, owner.weights.data(),
                                   owner.dim);
        }

        const Benchmark& owner;
        Row moved;
    };

    Benchmark(Formula formula, size_t columns, View<double> shift, double origin, double wrap)
        : Objective(columns, true),
          weights(coordinate_weights(formula, dim)),
          optimum(shift.begin(), shift.end()),
          shifted{formula, optimum.empty() ? nullptr : optimum.data(), origin},
          period(wrap) {
        has_tiles = period == 0 && loops().trial_sum(formula);
    }
    std::unique_ptr<Session> session() const override { return std::make_unique<Call>(*this); }

    const Row weights, optimum;
    const ShiftedFormula shifted;
    const double period;
};

struct Native : Objective {
    struct Call : Session {
        explicit Call(const Native& native) : owner(native) { may_overwrite = true; }
        double operator()(double* x) override {
            return owner.function(static_cast<int>(owner.dim), x, owner.user_data);
        }

        const Native& owner;
    };

    Native(NativeFunction callee, void* data, size_t columns)
        : Objective(columns, false), function(callee), user_data(data) {}
    std::unique_ptr<Session> session() const override { return std::make_unique<Call>(*this); }

    const NativeFunction function;
    void* const user_data;
};

}  // namespace

ObjectivePtr benchmark(Formula formula, size_t dim, View<double> shift, double origin,
                       double period) {
    require(shift.size() == 0 || shift.size() == dim,
            "the shift must have the problem's dimension");
    return std::make_shared<Benchmark>(formula, dim, shift, origin, period);
}

ObjectivePtr native_objective(NativeFunction function, void* user_data, size_t dim) {
    require(function != nullptr, "the function pointer is null");
    return std::make_shared<Native>(function, user_data, dim);
}

}  // namespace hdeoo
