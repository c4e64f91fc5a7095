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

template <size_t differences, Repair rule>
void build(const TrialRow& trial, BoxView box, size_t dim, double* out) {
    // Copies, so that the compiler knows that stores to `out` leave them alone.
    const double *target_row = trial.target, *donors[1 + 2 * differences];
    double scales[differences];
    for (size_t k = 0; k < 1 + 2 * differences; ++k) donors[k] = trial.donors[k];
    for (size_t k = 0; k < differences; ++k) scales[k] = trial.scales[k];
    const uint64_t redraw_key = splitmix<uint64_t>(trial.key, 1);
    with_bounds(box, [&](auto bounds) HDEOO_LAMBDA {
        const auto write = [&](auto at, Mask is_taken) HDEOO_LAMBDA {
            Vec mutant = at.load(donors[0]);
#pragma GCC unroll 3
            for (size_t k = 0; k < differences; ++k) {
                const double *plus = donors[2 * k + 1], *minus = donors[2 * k + 2];
                mutant += scales[k] * (at.load(plus) - at.load(minus));
            }
            const Vec target = at.load(target_row);
            mutant = repair<rule>(mutant, target, bounds(at), redraw_key, at.index);
            at.store(out, select(is_taken, mutant, target));
        };
        // The draws are made a block ahead, while the CPU waits for the parents' cache lines.
        constexpr size_t block = CrossoverDraws::block;
        CrossoverDraws draws(trial.key, trial.threshold);
        size_t index = 0;
        uint32_t flags = draws.next(), taken = 0;
        for (; index + block <= dim; index += block) {
            const uint32_t next_flags = draws.next();
            const auto write_lanes = [&](size_t lane) HDEOO_LAMBDA {
                write(Whole{index + lane}, mask_from_bits(flags, lane));
            };
            // Unrolling every variant would triple the build time for little gain.
            if constexpr (width > 2 && is_branch_free(rule)) {
#pragma GCC unroll 8
                for (size_t lane = 0; lane < block; lane += width) write_lanes(lane);
            } else {
#pragma GCC unroll 1
                for (size_t lane = 0; lane < block; lane += width) write_lanes(lane);
            }
            taken |= flags;
            flags = next_flags;
        }
        walk(
            dim, [&](auto at) HDEOO_LAMBDA { write(at, mask_from_bits(flags, at.index % block)); },
            index);
        taken |= flags & ((uint32_t{1} << (dim - index)) - 1);
        if (trial.forced == Forced::always || (trial.forced == Forced::if_none && taken == 0)) {
            write(Tail{trial.forced_coordinate, 1}, mask_from_bits(1));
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
