#include "objectives/objective.hpp"

#include <cmath>

#include "runtime/dispatch.hpp"

namespace hdeoo {
namespace {

template <class Function>
struct Stateless : Objective {
    struct Call : Session {
        explicit Call(const Function& callee) : function(callee) {}
        double operator()(double* x) override { return function(x); }
        const Function& function;
    };

    Stateless(size_t columns, bool quick, Function callee)
        : Objective(columns, quick), function(std::move(callee)) {}
    std::unique_ptr<Session> session() const override { return std::make_unique<Call>(function); }

    Function function;
};

template <class Function>
ObjectivePtr stateless(size_t dim, bool is_quick, Function function) {
    return std::make_shared<Stateless<Function>>(dim, is_quick, std::move(function));
}

Row coordinate_weights(Formula formula, size_t dim) {
    if (formula != Formula::quartic && formula != Formula::griewank) return {};
    Row weights(dim);
    for (size_t j = 0; j < dim; ++j) {
        const auto number = static_cast<double>(j + 1);
        weights[j] = formula == Formula::quartic ? number : 1 / std::sqrt(number);
    }
    return weights;
}

}  // namespace

ObjectivePtr benchmark(Formula formula, size_t dim, View<double> shift, double origin,
                       double period) {
    require(dim < size_t{1} << 31, "the dimension must be below 2^31");
    require(shift.size() == 0 || shift.size() == dim,
            "the shift must have the problem's dimension");
    auto function = [=, weights = coordinate_weights(formula, dim),
                     optimum = Row(shift.begin(), shift.end())](double* x) {
        if (!optimum.empty()) loops().shift_row(x, optimum.data(), origin, period, dim, x);
        return loops().formula(formula, x, weights.data(), dim);
    };
    return stateless(dim, true, std::move(function));
}

ObjectivePtr native_objective(NativeFunction function, void* user_data, size_t dim) {
    require(function != nullptr, "the function pointer is null");
    return stateless(dim, false,
                     [=](double* x) { return function(static_cast<int>(dim), x, user_data); });
}

}  // namespace hdeoo
