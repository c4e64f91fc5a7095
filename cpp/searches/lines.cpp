#include "searches/lines.hpp"

#include "searches/arithmetic.hpp"

namespace hdeoo {
namespace {

constexpr double endless = std::numeric_limits<double>::infinity();
constexpr double wall = 30;  // a rise of so many times the gain is no part of a parabola
constexpr double golden_cut = 0.381966;

}  // namespace

void points_along(View<double> x, View<double> directions, View<double> strides, View<double> lower,
                  View<double> upper, double* points) {
    const size_t n = x.size();
    require_sizes(n, lower, upper);
    require(directions.columns == n, "each direction needs one number for each variable");
    for (size_t i = 0; i < directions.rows; ++i) {
        for (const double stride : strides) {
            for (size_t j = 0; j < n; ++j) {
                const double moved = x[j] + directions[i * n + j] * stride;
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

void Line::note(View<double> strides, View<double> scores) {
    require_sizes(strides.size(), scores);
    for (size_t i = 0; i < strides.size(); ++i) {
        if (std::isnan(scores[i]) || !(strides[i] > 0)) continue;
        auto place = tried_.begin();
        while (place != tried_.end() && place->stride < strides[i]) ++place;
        if (place == tried_.end() || place->stride != strides[i]) {
            tried_.insert(place, {strides[i], scores[i]});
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
        const double far = tried_[1].stride, bend = tried_[1].score - start - slope * far;
        const bool is_curved = bend > 0 && bend < std::numeric_limits<double>::max();
        const double share = is_curved ? -0.5 * slope * far / bend : 0;
        return {far * std::min(std::max(share, 0.08), 0.5), endless};
    }
    const Try left = tried_[best - 1];
    const Try right = best + 1 < tried_.size() ? tried_[best + 1] : Try{endless, endless};
    const double chord = (f - left.score) / (t - left.stride);
    double bend = (chord - slope) / t;
    if (right.score - f < wall * (start - f)) {
        bend = ((right.score - f) / (right.stride - t) - chord) / (right.stride - left.stride);
    } else if (best > 1) {
        const Try before = tried_[best - 2];
        bend = (chord - (left.score - before.score) / (left.stride - before.stride)) /
               (t - before.stride);
    }
    const double slope_here = chord + bend * (t - left.stride);
    double move = bend > 0 && bend < endless ? -0.5 * slope_here / bend : 3 * t;
    move = std::min({move, 20 * t, 0.5 * (right.stride - t)});
    move = std::max(move, 0.5 * (left.stride - t));
    return {t + move, -move * (slope_here + bend * move)};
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
