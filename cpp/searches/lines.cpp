#include "searches/lines.hpp"

#include "searches/arithmetic.hpp"

namespace hdeoo {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
// A point this many times the best reduction above the best is left out of the parabola.
constexpr double outlier_ratio = 30;
constexpr double golden_cut = 0.381966;

}  // namespace

void points_along(View<double> x, View<double> directions, View<double> lengths, View<double> lower,
                  View<double> upper, double* points) {
    const size_t n = x.size();
    require_sizes(n, lower, upper);
    require(directions.columns == n, "each direction needs one number for each variable");
    for (size_t i = 0; i < directions.rows; ++i) {
        for (const double length : lengths) {
            for (size_t j = 0; j < n; ++j) {
                const double moved = x[j] + directions[i * n + j] * length;
                *points++ = minimum(maximum(moved, lower[j]), upper[j]);
            }
        }
    }
}

double largest_share(View<double> moves, View<double> span) {
    const size_t n = span.size();
    require(n > 0 && moves.size() % n == 0, "each move needs one number for each variable");
    double largest = 0;
    for (const double* move = moves.begin(); move < moves.end(); move += n) {
        for (size_t j = 0; j < n; ++j) largest = maximum(largest, std::abs(move[j] / span[j]));
    }
    return largest;
}

void Line::note(View<double> lengths, View<double> scores) {
    require_sizes(lengths.size(), scores);
    for (size_t i = 0; i < lengths.size(); ++i) {
        if (std::isnan(scores[i]) || !(lengths[i] > 0)) continue;
        auto place = tried_.begin();
        while (place != tried_.end() && place->length < lengths[i]) ++place;
        if (place == tried_.end() || place->length != lengths[i]) {
            tried_.insert(place, {lengths[i], scores[i]});
        } else {
            place->score = std::min(place->score, scores[i]);
        }
    }
}

size_t Line::best_index() const {
    size_t best = 0;
    for (size_t i = 1; i < tried_.size(); ++i)
        best = tried_[i].score < tried_[best].score ? i : best;
    return best;
}

Line::Next Line::next(double slope) const {
    if (tried_.size() == 1) return {0, 0};
    const size_t best = best_index();
    const auto [t, f] = tried_[best];
    const double start = tried_[0].score;
    if (best == 0) {
        const double far = tried_[1].length, excess = tried_[1].score - start - slope * far;
        const bool is_curved = excess > 0 && excess < std::numeric_limits<double>::max();
        const double share = is_curved ? -0.5 * slope * far / excess : 0;
        return {far * std::min(std::max(share, 0.08), 0.5), infinity};
    }
    const Try left = tried_[best - 1];
    const Try right = best + 1 < tried_.size() ? tried_[best + 1] : Try{infinity, infinity};
    const double chord = (f - left.score) / (t - left.length);
    double curvature = (chord - slope) / t;
    if (right.score - f < outlier_ratio * (start - f)) {
        curvature = ((right.score - f) / (right.length - t) - chord) / (right.length - left.length);
    } else if (best > 1) {
        const Try before = tried_[best - 2];
        curvature = (chord - (left.score - before.score) / (left.length - before.length)) /
                    (t - before.length);
    }
    const double slope_here = chord + curvature * (t - left.length);
    double move = curvature > 0 && curvature < infinity ? -0.5 * slope_here / curvature : 3 * t;
    move = std::min({move, 20 * t, 0.5 * (right.length - t)});
    move = std::max(move, 0.5 * (left.length - t));
    return {t + move, -move * (slope_here + curvature * move)};
}

void bracket_probes(View<double> x, View<double> f, double* probes) {
    const size_t count = x.columns;
    require_sizes(3 * count, x, f);
    for (size_t k = 0; k < count; ++k) {
        const double left = x[k], middle = x[count + k], right = x[2 * count + k];
        const double falling = (f[count + k] - f[k]) / (middle - left);
        const double rising = (f[2 * count + k] - f[count + k]) / (right - middle);
        const double vertex =
            0.5 * (left + middle) - 0.5 * falling * (right - left) / (rising - falling);
        const bool is_useful = rising > falling && left < vertex && vertex < right &&
                               std::abs(vertex - middle) > 0.02 * (right - left);
        const double far_end = right - middle > middle - left ? right : left;
        probes[k] = is_useful ? vertex : middle + golden_cut * (far_end - middle);
    }
}

void narrow_brackets(View<double> probes, View<double> scores, double* x, double* f) {
    const size_t count = probes.size();
    require_sizes(count, scores);
    for (size_t k = 0; k < count; ++k) {
        const size_t middle = count + k;
        const bool is_better = scores[k]<f[middle], is_right = probes[k]> x[middle];
        const size_t end = is_better == is_right ? k : 2 * count + k;
        x[end] = probes[k];
        f[end] = scores[k];
        if (is_better) {
            std::swap(x[end], x[middle]);
            std::swap(f[end], f[middle]);
        }
    }
}

}  // namespace hdeoo
