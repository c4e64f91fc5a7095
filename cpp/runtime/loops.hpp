// The vectorised loops, as a table of function pointers: one table for each instruction set.
// The code in simd/ includes this, so it must stay free of shared inline functions. The linker
// keeps one copy of each, and that could be the AVX-512 one.
#pragma once

#include <cstddef>
#include <cstdint>

namespace hdeoo {

using std::size_t;
using std::uint32_t;
using std::uint64_t;

enum class Repair { reflect, clip, midpoint, fold, redraw, none };

static constexpr bool is_branch_free(Repair rule) {
    return rule == Repair::none || rule == Repair::clip || rule == Repair::reflect;
}

// When one random coordinate is taken from the mutant regardless of the crossover rate.
enum class Forced { always, if_none, never };

// A row's length in whole cache lines. Static, so each instruction set keeps its own copy.
static constexpr size_t padded(size_t dim) { return (dim + 7) / 8 * 8; }

struct BoxView {
    const double* lower;
    const double* upper;
    bool is_cube;  // one bound pair serves every coordinate
};

constexpr size_t max_differences = 3;
constexpr uint32_t rate_steps = 1 << 16;

// trial = taken ? repair(base + sum of scales[k] (donors[2k+1] - donors[2k+2])) : target
struct TrialRow {
    const double* target;
    const double* const* donors;  // the base first
    const double* scales;
    size_t differences;
    uint64_t key;
    uint32_t threshold;  // a coordinate is taken if its draw, of `rate_steps`, is below this
    Forced forced;
    size_t forced_coordinate;
    Repair repair;
};

enum class Formula {
    sphere,
    schwefel12,
    rosenbrock,
    step,
    quartic,
    schwefel226,
    rastrigin,
    ackley,
    griewank,
    penalized1,
    penalized2,
};

// A formula that is taken at x - shift + origin, or at x if `shift` is null.
struct ShiftedFormula {
    Formula formula;
    const double* shift;
    double origin;
};

// What a sum over a trial carries from one tile of columns to the next.
struct alignas(64) PartialSums {
    double lanes[2 * 32 + 8];
};

// Adds the terms of a trial's coordinates from `from` up to `to`, without storing the trial, and
// returns the value once `to` is `dim`. Tiles come in order, and begin at multiples of 32. The
// trial has one difference and a coordinate that is always forced, and is clipped or reflected in a
// cube.
using TrialSum = double (*)(const TrialRow& trial, BoxView box, const ShiftedFormula& formula,
                            size_t from, size_t to, size_t dim, PartialSums& carried);

// The base functions of the CEC'2013 large-scale suite, with their transforms.
enum class Base { elliptic, rastrigin, ackley, schwefel, sphere, rosenbrock };

enum class Elementary { sin, cos, sin_pi, exp, log };

struct Loops {
    void (*uniform_row)(uint64_t key, BoxView box, size_t dim, double* out);
    void (*uniforms)(uint64_t key, uint64_t first, size_t count, double* out);
    void (*trial_row)(const TrialRow& trial, BoxView box, size_t dim, double* out);
    // Null for a formula that is more than sums of terms.
    TrialSum (*trial_sum)(Formula formula);
    void (*widen)(const double* const* rows, size_t count, size_t dim, double* lower,
                  double* upper);
    // Whether all mutants of points in `hull`, with scales up to these, are strictly in the box.
    bool (*mutants_stay_inside)(BoxView hull, const double* scales, size_t differences, BoxView box,
                                size_t dim);
    void (*level_row)(const double* p, const double* q, double share, size_t dim, double* out);
    void (*opposite_row)(const double* x, double k, BoxView interval, BoxView box, uint64_t key,
                         size_t dim, double* out);
    void (*soften_row)(BoxView box, double margin_share, size_t dim, double* x);
    // out = x - shift + origin, wrapped into one period about zero unless the period is 0
    void (*shift_row)(const double* x, const double* shift, double origin, double period,
                      size_t dim, double* out);
    double (*formula)(Formula formula, const double* x, const double* weights, size_t dim);
    // out = R x, where row j of `transposed` is column j of R, `padded`
    void (*rotate)(const double* transposed, const double* x, size_t dim, double* out);
    // Copies x to `last`, and returns the union of `flags` over the coordinates whose bits changed.
    uint64_t (*note_changes)(const double* x, const uint64_t* flags, size_t dim, double* last);
    // Tosz, then Tasy and scaling as the base asks. `ramp` is each coordinate's place from 0 to 1.
    void (*warp)(Base base, const double* x, const double* ramp, const double* scales, size_t count,
                 double* out);
    void (*elementary)(Elementary function, const double* x, size_t count, double* out);
};

}  // namespace hdeoo
