#include "searches/updates.hpp"

#include "searches/arithmetic.hpp"

namespace hdeoo {
namespace {

constexpr double absurd_curvature = 1e9;  // it comes from a failed call, and would crush an axis

// The rows of `CmaRates::weights` and `CmaRates::paths`, and the columns of the latter.
enum : size_t { for_sigma, for_full, for_diagonal };
enum : size_t { decay, gain, rank_one, total_rate, rate_count };

}  // namespace

double bfgs_update(View<double> axes, View<double> slopes, View<double> move, View<double> change,
                   double largest_growth, double* new_axes, double* new_slopes) {
    const size_t n = move.size();
    require_sizes(n, slopes, change);
    require(axes.rows == n && axes.columns == n, "there must be an axis for each variable");
    const double overlap = dot(move.data, change.data, n), square = dot(move.data, move.data, n);
    const double limit = absurd_curvature * absurd_curvature * square;
    const bool is_sound = overlap > 0 && square > 0 && dot(change.data, change.data, n) < limit;
    if (!(is_sound && std::isfinite(overlap) && std::isfinite(limit))) return 0;
    const double growth =
        std::clamp(std::sqrt(square / overlap), 1.0, std::max(largest_growth, 1.0));
    const double root = std::sqrt(overlap / square), slope = dot(move.data, slopes.data, n);
    std::vector<double> step(n);
    combine_rows(move.data, axes, step.data());
    for (size_t i = 0; i < n; ++i) {
        const double correction = (root * move[i] - growth * change[i]) / overlap;
        for (size_t j = 0; j < n; ++j)
            *new_axes++ = growth * axes[i * n + j] + correction * step[j];
        new_slopes[i] = growth * slopes[i] + correction * slope;
    }
    return growth;
}

double cma_change(const Generation& generation, const CmaRates& rates, const CmaState& state,
                  const CmaChange& out) {
    const View<double> z = generation.z;
    const size_t size = z.rows, n = z.columns;
    const bool is_full = state.root.size() > 0;
    require_sizes(size, generation.squares, generation.order);
    require_sizes(3 * size, rates.weights);
    require_sizes(3 * rate_count, rates.paths);
    require_sizes(3 * n, state.paths);
    require_sizes(n, state.scales);
    require_sizes(is_full * n * n, state.root, state.inverse_root);
    const auto rate = [&](size_t path, size_t which) {
        return rates.paths[path * rate_count + which];
    };

    std::vector<double> z_step(n), whitened(2 * n), scaled(n);
    std::fill_n(out.growth, n, 0.0);
    for (size_t rank = 0; rank < size; ++rank) {
        const size_t sample = checked_index(generation.order[rank], size);
        const double* row = z.data + sample * n;
        const double length =
            2 * rank >= size ? static_cast<double>(n) / generation.squares[sample] : 1.0;
        const double for_mean = rates.weights[for_sigma * size + rank];
        const double for_scales = rates.weights[for_diagonal * size + rank] * length;
        for (size_t j = 0; j < n; ++j) z_step[j] += for_mean * row[j];
        for (size_t j = 0; j < n; ++j) out.growth[j] += for_scales * (row[j] * row[j]);
        if (!is_full) continue;
        const double for_matrix = rates.weights[for_full * size + rank] * length;
        std::copy_n(row, n, out.rows + rank * n);
        for (size_t j = 0; j < n; ++j) out.weighted_rows[rank * n + j] = for_matrix * row[j];
    }

    std::copy_n(z_step.data(), n, out.step);
    if (is_full) combine_rows(z_step.data(), {state.root.data, n, n}, out.step);
    for (size_t j = 0; j < n; ++j) {
        out.step[j] *= state.scales[j];
        out.paths[j] = state.paths[j] * rate(for_sigma, decay) + rate(for_sigma, gain) * z_step[j];
    }
    const double norm = std::sqrt(dot(out.paths, out.paths, n));
    for (const size_t which : {for_full, for_diagonal}) {
        double *path = out.paths + which * n, *white = whitened.data() + (which - 1) * n;
        const double share = norm < rates.longest_path ? rate(which, gain) : 0.0;
        for (size_t j = 0; j < n; ++j) {
            path[j] = state.paths[which * n + j] * rate(which, decay) + share * out.step[j];
            white[j] = scaled[j] = path[j] / state.scales[j];
        }
        if (is_full) combine_rows(scaled.data(), {state.inverse_root.data, n, n}, white);
    }
    for (size_t j = 0; j < n; ++j) {
        const double white = whitened[n + j];
        out.growth[j] +=
            rate(for_diagonal, rank_one) * (white * white) - rate(for_diagonal, total_rate);
        if (!is_full) continue;
        out.rows[size * n + j] = whitened[j];
        out.weighted_rows[size * n + j] = rate(for_full, rank_one) * whitened[j];
    }
    return norm;
}

}  // namespace hdeoo
