// Mutation, bound repair and binomial crossover, in one pass over the parents.
#include "simd/bounds.hpp"
#include "simd/crossover.hpp"
#include "simd/table.hpp"
#include "simd/walk.hpp"

namespace hdeoo::HDEOO_ISA {
namespace {

template <Repair rule>
HDEOO_INLINE Vec repair(Vec mutant, Vec target, Range bound, uint64_t key, size_t index) {
    if constexpr (rule == Repair::none) return mutant;
    const Vec clipped = clamp(mutant, bound.lower, bound.upper);
    if constexpr (rule == Repair::clip) return clipped;
    Vec moved;
    if constexpr (rule == Repair::reflect) {
        moved = clipped - (mutant - clipped);
    } else {
        const Mask outside = differs(mutant, clipped);
        if (!any(outside)) return clipped;
        if constexpr (rule == Repair::midpoint) {
            moved = 0.5 * clipped + 0.5 * target;
        } else if constexpr (rule == Repair::redraw) {
            moved = between(bound.lower, bound.upper, uniform_lanes(key, index));
        } else {
            const Vec span = bound.upper - bound.lower, excess = abs(mutant - clipped);
            const Vec rest = excess - floor(excess / span) * span;
            moved = select(less(bound.upper, mutant), clipped - rest, clipped + rest);
        }
        moved = select(outside, moved, clipped);
    }
    return clamp(moved, bound.lower, bound.upper);
}

bool takes_none(const TrialRow& trial, size_t dim) {
    CrossoverDraws draws(trial);
    for (size_t index = 0; index < dim; index += group_lanes) {
        const Choices choices = draws.next();
        for (size_t lane = 0; lane < group_lanes && index + lane < dim; ++lane) {
            if (choices.cross(lane / width, splat(1.0), Vec{})[lane % width] != 0) return false;
        }
    }
    return true;
}

template <size_t differences, Repair rule>
void build(const TrialRow& trial, BoxView box, size_t dim, double* out) {
    // Copies, so that the compiler knows that stores to `out` leave them alone.
    const double *target_row = trial.target, *donors[1 + 2 * differences];
    double scales[differences];
    for (size_t k = 0; k < 1 + 2 * differences; ++k) donors[k] = trial.donors[k];
    for (size_t k = 0; k < differences; ++k) scales[k] = trial.scales[k];
    const uint64_t redraw_key = splitmix<uint64_t>(trial.key, 1);
    const bool is_forced = trial.forced == Forced::always ||
                           (trial.forced == Forced::if_none && takes_none(trial, dim));
    with_bounds(box, [&](auto bounds) HDEOO_LAMBDA {
        const auto write = [&](auto at, Choices choices, size_t vector) HDEOO_LAMBDA {
            Vec mutant = at.load(donors[0]);
#pragma GCC unroll 3
            for (size_t k = 0; k < differences; ++k) {
                const double *plus = donors[2 * k + 1], *minus = donors[2 * k + 2];
                mutant += scales[k] * (at.load(plus) - at.load(minus));
            }
            const Vec target = at.load(target_row);
            mutant = repair<rule>(mutant, target, bounds(at), redraw_key, at.index);
            at.store(out, choices.cross(vector, mutant, target));
        };
        CrossoverDraws draws(trial);
        size_t index = 0;
        for (; index + group_lanes <= dim; index += group_lanes) {
            const Choices choices = draws.next();
            // Unrolling every variant would triple the build time for little gain.
            if constexpr (width > 2 && is_branch_free(rule)) {
#pragma GCC unroll 4
                for (size_t k = 0; k < group_vectors; ++k)
                    write(Whole{index + k * width}, choices, k);
            } else {
#pragma GCC unroll 1
                for (size_t k = 0; k < group_vectors; ++k)
                    write(Whole{index + k * width}, choices, k);
            }
        }
        Choices last = draws.next();
        walk(
            dim, [&](auto at) HDEOO_LAMBDA { write(at, last, (at.index - index) / width); }, index);
        if (is_forced) {
            last.force(0);
            write(Tail{trial.forced_coordinate, 1}, last, 0);
        }
    });
}

template <size_t differences>
void build_with_repair(const TrialRow& trial, BoxView box, size_t dim, double* out) {
    switch (trial.repair) {
        case Repair::reflect:
            return build<differences, Repair::reflect>(trial, box, dim, out);
        case Repair::none:
            return build<differences, Repair::none>(trial, box, dim, out);
        case Repair::clip:
            return build<differences, Repair::clip>(trial, box, dim, out);
        case Repair::midpoint:
            return build<differences, Repair::midpoint>(trial, box, dim, out);
        case Repair::fold:
            return build<differences, Repair::fold>(trial, box, dim, out);
        default:
            return build<differences, Repair::redraw>(trial, box, dim, out);
    }
}

}  // namespace

void trial_row(const TrialRow& trial, BoxView box, size_t dim, double* out) {
    static_assert(max_differences == 3);
    if (trial.differences == 1) return build_with_repair<1>(trial, box, dim, out);
    if (trial.differences == 2) return build_with_repair<2>(trial, box, dim, out);
    build_with_repair<3>(trial, box, dim, out);
}

}  // namespace hdeoo::HDEOO_ISA
