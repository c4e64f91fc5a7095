#include "searches/step_program.hpp"

#include "searches/arithmetic.hpp"

namespace hdeoo {
namespace {

constexpr double no_limit = std::numeric_limits<double>::infinity();
constexpr double farthest_limit = 1e12, infinite_to_solver = 1e30, narrowest_range = 0.01;
constexpr double on_a_bound = 1e-9;

double one_or_each(View<double> values, size_t index) {
    return values[values.size() == 1 ? 0 : index];
}

// Adds the known part to the Hessian and scales it. Returns what each variable was scaled by.
std::vector<double> in_one_matrix(StepModel& model, const StepLimits& limits) {
    const size_t n = model.units.size();
    const View<double> units = model.units;
    std::vector<double> sizes(n + model.links.rows, 1.0), ranges(n);
    for (size_t column = 0; model.known && column < n; ++column) {
        const Lines& known = *model.known;
        double diagonal = 0;
        for (size_t k = known.begin(column); k < known.end(column); ++k) {
            const size_t row = known.index(k);
            if (row > column) continue;
            model.hessian.push_back({known.values[k] * units[row] * units[column], row, column});
            if (row == column) diagonal += known.values[k];
        }
        sizes[column] = std::sqrt(1 + diagonal * (units[column] * units[column]));
    }
    double steepest = 0, widest = 0;
    for (size_t j = 0; j < n; ++j) {
        ranges[j] = (limits.upper[j] - limits.lower[j]) * sizes[j] / units[j];
        steepest = maximum(steepest, std::abs(model.gradient[j] * units[j] / sizes[j]));
        widest = maximum(widest, ranges[j]);
    }
    const double length = std::min(steepest, widest);
    for (size_t j = 0; j < n; ++j)
        sizes[j] *= minimum(maximum(narrowest_range * length / ranges[j], 1), 1e30);
    for (Entry& entry : model.hessian) {
        if (std::max(entry.index, entry.line) >= sizes.size())
            throw std::out_of_range("index out of range");
        entry.value = entry.value / sizes[entry.index] / sizes[entry.line];
    }
    return sizes;
}

struct ScaledRow {
    size_t row;
    bool is_equality;
    double length, give, distance, band;
};

// The rows that a step can break. Empty if some row's length is no number.
std::optional<std::vector<ScaledRow>> rows_that_matter(const StepModel& model,
                                                       const StepLimits& limits,
                                                       const std::vector<double>& units) {
    const Lines& jacobian = limits.jacobian;
    std::vector<ScaledRow> rows;
    for (size_t row = 0; row < jacobian.count(); ++row) {
        double squares = 0, farthest = 0;
        for (size_t k = jacobian.begin(row); k < jacobian.end(row); ++k) {
            const size_t j = jacobian.index(k);
            const double slope = jacobian.values[k], entry = slope * units[j];
            squares += entry * entry;
            farthest += maximum(slope * limits.lower[j], slope * limits.upper[j]);
        }
        const double absolute = one_or_each(limits.absolute_softness, row);
        const double length = std::sqrt(squares + absolute), value = limits.values[row];
        if (!std::isfinite(length)) return std::nullopt;
        const bool is_equality = row >= limits.inequalities;
        if (!(squares > 0 && (is_equality || value + farthest > 0))) continue;
        const double give = limits.relative_softness + absolute / (length * length);
        const double distance =
            value / length + give * one_or_each(model.multipliers, row) * length;
        rows.push_back(
            {row, is_equality, length, give, distance, is_equality ? limits.band / length : 0});
    }
    return rows;
}

}  // namespace

std::optional<StepProgram> step_program(StepModel model, const StepLimits& limits) {
    const Lines& jacobian = limits.jacobian;
    const size_t n = model.units.size(), links = model.links.rows, count = jacobian.count();
    require(model.gradient.size() == n && limits.lower.size() == n && limits.upper.size() == n &&
                model.links.size() == links * n && (!model.known || model.known->count() == n),
            "the model and the bounds must have the same variables");
    require(limits.values.size() == count, "each row needs one value");
    for (const View<double>& each : {model.multipliers, limits.absolute_softness})
        require(each.size() == 1 || each.size() == count, "expected one number, or one a row");

    StepProgram program{};
    const std::vector<double> sizes = in_one_matrix(model, limits);
    std::vector<double>& units = program.units;
    for (size_t j = 0; j < n; ++j) units.push_back(model.units[j] / sizes[j]);
    const auto rows = rows_that_matter(model, limits, units);
    if (!rows) return std::nullopt;

    double steepest = 0, widest = 0, missing = 0;
    for (size_t j = 0; j < n; ++j) {
        steepest = maximum(steepest, std::abs(model.gradient[j] * units[j]));
        widest =
            maximum(widest, maximum(limits.upper[j] / units[j], -(limits.lower[j] / units[j])));
    }
    for (const ScaledRow& row : *rows)
        missing =
            maximum(missing, row.is_equality ? std::abs(row.distance) - row.band : row.distance);
    const double size = program.size = std::min(std::max(steepest, missing), widest);
    if (!(0 < size && size < no_limit && steepest < no_limit)) return std::nullopt;

    std::vector<Entry> ranged, equal;
    size_t slack = n + links;
    for (const ScaledRow& row : *rows) {
        if (!(row.is_equality || row.distance > -infinite_to_solver * size)) continue;
        const bool is_ranged = !row.is_equality || limits.band != 0;
        std::vector<Entry>& entries = is_ranged ? ranged : equal;
        std::vector<double>& limit = is_ranged ? program.most : program.targets;
        for (size_t k = jacobian.begin(row.row); k < jacobian.end(row.row); ++k) {
            const size_t j = jacobian.index(k);
            entries.push_back({jacobian.values[k] * units[j] / row.length, limit.size(), j});
        }
        entries.push_back({-std::sqrt(row.give), limit.size(), slack});
        model.hessian.push_back({1, slack, slack});
        ++slack;
        limit.push_back((row.band - row.distance) / size);
        const double least = maximum((-row.band - row.distance) / size, -farthest_limit);
        if (is_ranged) program.least.push_back(row.is_equality ? least : -no_limit);
        program.kept.push_back(static_cast<Index>(row.row));
        program.lengths.push_back(row.length);
    }
    for (size_t link = 0; link < links; ++link) {
        for (size_t j = 0; j < n; ++j)
            equal.push_back({model.links[link * n + j] / sizes[j], program.targets.size(), j});
        equal.push_back({-1, program.targets.size(), n + link});
        program.targets.push_back(0);
    }
    const size_t width = slack;
    program.hessian = compressed(model.hessian, width, width);
    program.equal = compressed(equal, program.targets.size(), width);
    program.ranged = compressed(ranged, program.most.size(), width);
    program.costs.assign(width, 0);
    program.lower.assign(width, -no_limit), program.upper.assign(width, no_limit);
    for (size_t j = 0; j < n; ++j) {
        program.costs[j] = model.gradient[j] * units[j] / size;
        program.lower[j] = maximum(limits.lower[j] / units[j] / size, -farthest_limit);
        program.upper[j] = minimum(limits.upper[j] / units[j] / size, farthest_limit);
    }
    return program;
}

void step_from(const Solved& solved, double size, View<double> units, View<double> lower,
               View<double> upper, double* step) {
    require_sizes(units.size(), lower, upper);
    require_sizes(solved.x.size(), solved.lower_pulls, solved.upper_pulls, solved.lower,
                  solved.upper);
    require(units.size() <= solved.x.size(), "the solution is too short");
    constexpr double largest = std::numeric_limits<double>::max();
    for (size_t j = 0; j < units.size(); ++j) {
        const double x = solved.x[j], below = x - solved.lower[j], above = solved.upper[j] - x;
        const double number = std::isnan(x) ? 0 : std::clamp(x, -largest, largest);
        step[j] = minimum(maximum(number * size * units[j], lower[j]), upper[j]);
        if (below < on_a_bound && solved.lower_pulls[j] > below) step[j] = lower[j];
        if (above < on_a_bound && solved.upper_pulls[j] > above) step[j] = upper[j];
    }
}

}  // namespace hdeoo
