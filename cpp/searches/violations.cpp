#include "searches/violations.hpp"

#include "searches/arithmetic.hpp"

namespace hdeoo {

double infeasibility(View<double> values, size_t inequalities, double band, View<double> units,
                     double* violations) {
    require_sizes(values.size(), units);
    double squares = 0;
    bool are_finite = true;
    for (size_t k = 0; k < values.size(); ++k) {
        violations[k] = maximum(k < inequalities ? values[k] : std::abs(values[k]) - band, 0);
        const double share = units[k] > 0 ? violations[k] / units[k] : 0;
        squares += share * share;
        are_finite &= std::isfinite(violations[k]);
    }
    return are_finite && !std::isnan(squares) ? std::sqrt(squares)
                                              : std::numeric_limits<double>::infinity();
}

void update_active_set(View<double> values, View<double> rows, size_t inequalities, double best,
                       double tolerance, const ActiveSet& set) {
    require(values.size() == rows.rows && inequalities <= rows.columns,
            "each value needs a row of constraints");
    bool has_missed = false;  // an inequality, since equalities bind from the start
    for (size_t row = 0; row < rows.rows && !has_missed; ++row) {
        const double* constraints = rows.data + row * rows.columns;
        has_missed =
            std::any_of(constraints, constraints + inequalities, [](double g) { return g > 0; });
    }
    if (!has_missed) return;
    std::vector<size_t> activated;
    std::vector<double> their_values;
    for (size_t row = 0; row < rows.rows; ++row) {
        const double* constraints = rows.data + row * rows.columns;
        const bool has_value = values[row] < std::numeric_limits<double>::infinity();
        double most[2] = {0, 0};  // among those that do not bind yet, and those that do
        size_t worst[2] = {0, 0};
        for (size_t k = 0; k < rows.columns; ++k) {
            const double excess = k < inequalities ? constraints[k] : std::abs(constraints[k]);
            if (!(excess > (has_value ? tolerance : 0))) continue;
            if (k < inequalities) (has_value ? set.had_value : set.lacked_value)[k] = true;
            const bool binds = set.binds[k];
            if (excess > most[binds]) most[binds] = excess, worst[binds] = k;
        }
        if ((most[0] > 0 || most[1] > 0) && (values[row] < best || !has_value))
            activated.push_back(worst[most[1] > 0]), their_values.push_back(values[row]);
    }
    for (size_t k = 0; k < activated.size(); ++k) {
        set.binds[activated[k]] = true;
        set.ruled_out[activated[k]] = minimum(set.ruled_out[activated[k]], their_values[k]);
    }
}

}  // namespace hdeoo
