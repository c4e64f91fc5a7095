// A trial's value on a formula that is sums of terms, in the pass that builds it. Nothing is
// stored, and the terms are worked out while the CPU waits for the parents. The bits are those of
// `trial_row` followed by `formula`.
#include "simd/crossover.hpp"
#include "simd/formulas.hpp"
#include "simd/table.hpp"

namespace hdeoo::HDEOO_ISA {

#if HDEOO_WIDTH > 2
namespace {

constexpr size_t block = accumulator_lanes;

struct Coordinates {
    Vec x;
    Vec before;  // the vector that precedes x
    Vec sine;    // `unsigned_sin_pi(x)`
};

// Each kind of terms has one or two sums, and adds to the total of the one that is named.
template <Vec (*add_term)(Vec, Vec)>
struct OneSum {
    static constexpr size_t sums = 1, first_term = 0;
    static constexpr bool has_sines = false;
    static HDEOO_INLINE Vec add(size_t, Coordinates at, Vec total) { return add_term(at.x, total); }
    static HDEOO_INLINE double value(const double* totals, size_t) { return totals[0]; }
};

using Sphere = OneSum<add_square>;

// A term is added with its second coordinate, so one lane late. `fold` does not mind.
struct Rosenbrock : Sphere {
    static constexpr size_t first_term = 1;
    static HDEOO_INLINE Vec add(size_t, Coordinates at, Vec total) {
        return add_valley(one_lane_back(at.before, at.x), at.x, total);
    }
};

struct Rastrigin : Sphere {
    static constexpr bool has_sines = true;
    static HDEOO_INLINE Vec add(size_t, Coordinates at, Vec total) {
        return add_bowl_and_wave(at.x, at.sine, total);
    }
};

struct Ackley : Rastrigin {
    static constexpr size_t sums = 2;
    static HDEOO_INLINE Vec add(size_t which, Coordinates at, Vec total) {
        return add_square(which == 0 ? at.x : at.sine, total);
    }
    static HDEOO_INLINE double value(const double* totals, size_t dim) {
        return ackley_from(totals[0], totals[1], dim);
    }
};

// `unsigned_sin_pi` of several vectors in step. The compiler would put
// one polynomial after another, whose latencies the CPU could not hide.
template <size_t count>
HDEOO_INLINE void sines_in_step(const Vec (&x)[count], Vec (&sines)[count]) {
    Vec rest[count], square[count];
#pragma GCC unroll 4
    for (size_t k = 0; k < count; ++k) {
        rest[k] = minus_nearest_integer(x[k]);
        square[k] = rest[k] * rest[k];
        sines[k] = splat(sin_pi_coefficients[0]);
    }
#pragma GCC unroll 8
    for (size_t power = 1; power < sizeof sin_pi_coefficients / sizeof(double); ++power) {
#pragma GCC unroll 4
        for (size_t k = 0; k < count; ++k) {
            sines[k] = opaque(fma(sines[k], square[k], splat(sin_pi_coefficients[power])));
        }
    }
#pragma GCC unroll 4
    for (size_t k = 0; k < count; ++k) sines[k] = rest[k] * sines[k];
}

class TrialCoordinates {
public:
    HDEOO_INLINE TrialCoordinates(const TrialRow& trial, BoxView box, const ShiftedFormula& formula)
        : target_(trial.target),
          base_(trial.donors[0]),
          plus_(trial.donors[1]),
          minus_(trial.donors[2]),
          shift_(formula.shift),
          repair_(trial.repair),
          scale_(splat(trial.scales[0])),
          lower_(splat(*box.lower)),
          upper_(splat(*box.upper)),
          origin_(splat(formula.origin)) {}

    // Calls `use(repairs, shifts)` with constants, which takes branches out of its inlined loop.
    template <class Use>
    HDEOO_INLINE void specialise(Use use) const {
        if (repair_ == Repair::none) return shift_ ? use(false, true) : use(false, false);
        shift_ ? use(true, true) : use(true, false);
    }

    // The vectors from `at` on, whose first has the number `first` in its group.
    template <size_t count, class Position>
    HDEOO_INLINE void make(Position at, Choices choices, size_t first, Vec (&v)[count],
                           bool may_repair = true, bool may_shift = true) const {
        const auto each = [&](auto update) HDEOO_LAMBDA {
#pragma GCC unroll 4
            for (size_t k = 0; k < count; ++k) {
                Position here = at;
                here.index += k * width;
                v[k] = update(here, k);
            }
        };
        const auto mutant = [&](auto here) HDEOO_LAMBDA {
            return here.load(base_) + scale_ * (here.load(plus_) - here.load(minus_));
        };
        const auto crossed = [&](auto here, size_t k, Vec taken) HDEOO_LAMBDA {
            return choices.cross(first + k, taken, here.load(target_));
        };
        if (!may_repair || repair_ == Repair::none) {
            each([&](auto here, size_t k) HDEOO_LAMBDA { return crossed(here, k, mutant(here)); });
        } else {
            each([&](auto here, size_t) HDEOO_LAMBDA { return mutant(here); });
            if (repair_ == Repair::reflect) {
                each([&](auto, size_t k) HDEOO_LAMBDA {
                    const Vec clipped = clamp(v[k], lower_, upper_);
                    return clipped - (v[k] - clipped);
                });
            }
            each([&](auto here, size_t k)
                     HDEOO_LAMBDA { return crossed(here, k, clamp(v[k], lower_, upper_)); });
        }
        if (may_shift && shift_) {
            each([&](auto here, size_t k)
                     HDEOO_LAMBDA { return (v[k] - here.load(shift_)) + origin_; });
        }
    }

private:
    const double *target_, *base_, *plus_, *minus_, *shift_;
    Repair repair_;
    Vec scale_, lower_, upper_, origin_;
};

template <class Terms>
double sum_of_trial(const TrialRow& trial, BoxView box, const ShiftedFormula& formula, size_t from,
                    size_t to, size_t dim, PartialSums& carried) {
    constexpr size_t count = Terms::sums * accumulator_count;
    static_assert((count + 1) * sizeof(Vec) <= sizeof carried);
    Vec totals[count], before = from == 0 ? Vec{} : Whole{count * width}.load(carried.lanes);
#pragma GCC unroll 16
    for (size_t k = 0; k < count; ++k) {
        totals[k] = from == 0 ? splat(smallest_normal) : Whole{k * width}.load(carried.lanes);
    }
    const auto add = [&](auto at, size_t first_lane, const auto& x) HDEOO_LAMBDA {
        constexpr size_t vectors = sizeof x / sizeof(Vec);
        Vec sines[vectors] = {};
        if constexpr (Terms::has_sines) sines_in_step(x, sines);
#pragma GCC unroll 4
        for (size_t k = 0; k < vectors; before = x[k++]) {
#pragma GCC unroll 2
            for (size_t which = 0; which < Terms::sums; ++which) {
                Vec& total = totals[which * accumulator_count + first_lane / width + k];
                total = at.keep(Terms::add(which, {x[k], before, sines[k]}, total), total);
            }
        }
        if (Terms::first_term == 1 && first_lane == 0 && __builtin_expect(at.index == 0, 0)) {
            totals[0] = opaque(select(mask_from_bits(1), splat(smallest_normal), totals[0]));
        }
    };

    const TrialCoordinates coordinates(trial, box, formula);
    CrossoverDraws draws(trial, from);
    const size_t forced_group = trial.forced_coordinate / group_lanes * group_lanes;
    const auto next_choices = [&](size_t group) HDEOO_LAMBDA {
        Choices choices = draws.next();
        if (__builtin_expect(group == forced_group, 0))
            choices.force(trial.forced_coordinate - group);
        return choices;
    };
    size_t index = from;
    coordinates.specialise([&](bool repairs, bool shifts) HDEOO_LAMBDA {
        for (; index + block <= to; index += block) {
#pragma GCC unroll 2
            for (size_t lane = 0; lane < block; lane += group_lanes) {
                Vec v[group_vectors];
                coordinates.make(Whole{index + lane}, next_choices(index + lane), 0, v, repairs,
                                 shifts);
                add(Whole{index}, lane, v);
            }
        }
    });
    Choices choices{};
#pragma GCC unroll 8
    for (size_t lane = 0; lane < block; lane += width) {
        if (index + lane >= to) break;
        if (lane % group_lanes == 0) choices = next_choices(index + lane);
        const size_t left = to - (index + lane);
        const Tail at{index + lane, left < width ? left : width};
        Vec v[1];
        coordinates.make(at, choices, lane % group_lanes / width, v);
        add(at, lane, v);
    }

    if (to < dim) {
#pragma GCC unroll 16
        for (size_t k = 0; k < count; ++k) Whole{k * width}.store(carried.lanes, totals[k]);
        Whole{count * width}.store(carried.lanes, before);
        return 0;
    }
    double sums[Terms::sums];
#pragma GCC unroll 2
    for (size_t which = 0; which < Terms::sums; ++which) {
        const auto plus = [](auto a, auto b) HDEOO_LAMBDA { return a + b; };
        sums[which] =
            fold(totals + which * accumulator_count, plus) - accumulator_lanes * smallest_normal;
    }
    return Terms::value(sums, dim);
}

}  // namespace

TrialSum trial_sum(Formula formula) {
    switch (formula) {
        case Formula::sphere:
            return sum_of_trial<Sphere>;
        case Formula::rosenbrock:
            return sum_of_trial<Rosenbrock>;
        case Formula::step:
            return sum_of_trial<OneSum<add_step>>;
        case Formula::rastrigin:
            return sum_of_trial<Rastrigin>;
        case Formula::ackley:
            return sum_of_trial<Ackley>;
        default:
            return nullptr;
    }
}

#else

// With vectors of two, the 32 accumulators alone would fill the registers.
TrialSum trial_sum(Formula) { return nullptr; }

#endif

}  // namespace hdeoo::HDEOO_ISA
