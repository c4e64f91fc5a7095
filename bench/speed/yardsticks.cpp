// What the kernels are measured against. yardsticks.py compiles this for the machine at hand.
#include <cmath>
#include <cstdint>
#include <vector>

// Reads four random rows for each trial, and does as little as possible with them.
extern "C" std::uint64_t read_parents(const double* rows, long size, long dim, long trials) {
    using Line = std::uint64_t __attribute__((vector_size(LINE_BYTES)));
    Line seen[4] = {};
    std::uint64_t state = 1;
    for (long trial = 0; trial < trials; ++trial) {
        const Line* parents[4];
        for (auto& parent : parents) {
            state = state * 6364136223846793005 + 1442695040888963407;
            parent = reinterpret_cast<const Line*>(rows + dim * ((state >> 32) * size >> 32));
        }
        for (long line = 0; line < dim * 8 / LINE_BYTES; ++line) {
#pragma GCC unroll 4
            for (int k = 0; k < 4; ++k) seen[k] ^= parents[k][line];
        }
    }
    const Line all = seen[0] ^ seen[1] ^ seen[2] ^ seen[3];
    std::uint64_t folded = 0;
    for (int lane = 0; lane < LINE_BYTES / 8; ++lane) folded ^= all[lane];
    return folded;
}

// The least that rand/1/bin on the sphere can do: builds each trial and sums it without storing it.
// There is no repair and no selection, and a crossover draw is one addition.
extern "C" double fused_trials(const double* rows, long size, long dim, long trials) {
    using Line = double __attribute__((vector_size(LINE_BYTES)));
    using Draws = std::int64_t __attribute__((vector_size(LINE_BYTES)));
    using Counters = std::uint64_t __attribute__((vector_size(LINE_BYTES)));
    constexpr long lanes = LINE_BYTES / 8;
    constexpr std::int64_t nine_tenths = INT64_MAX / 10 * 8;
    std::uint64_t state = 1;
    const auto next = [&] { return state = state * 6364136223846793005 + 1442695040888963407; };
    Counters counters;
    for (long lane = 0; lane < lanes; ++lane) counters[lane] = next();
    double least = INFINITY;
    for (long trial = 0; trial < trials; ++trial) {
        const auto row = [&](long member) {
            return reinterpret_cast<const Line*>(rows + dim * member);
        };
        const auto any_row = [&] { return row((next() >> 32) * size >> 32); };
        const Line *target = row(trial % size), *base = any_row(), *plus = any_row(),
                   *minus = any_row();
        const auto square = [&](long line) {
            counters += 0x9e3779b97f4a7c15;
            const Line mutant = base[line] + 0.5 * (plus[line] - minus[line]), old = target[line];
            const Line x = (Draws)counters < nine_tenths ? mutant : old;
            return x * x;
        };
        Line sums[4] = {};
        long line = 0;
        for (; line + 4 <= dim / lanes; line += 4) {
#pragma GCC unroll 4
            for (int k = 0; k < 4; ++k) sums[k] += square(line + k);
        }
        for (; line < dim / lanes; ++line) sums[0] += square(line);
        const Line all = (sums[0] + sums[1]) + (sums[2] + sums[3]);
        double value = 0;
        for (long lane = 0; lane < lanes; ++lane) value += all[lane];
        least = value < least ? value : least;
    }
    return least;
}

namespace {

enum Base { elliptic, rastrigin, ackley, schwefel, sphere, rosenbrock };

double warped(Base base, double v, double t) {
    if (base == sphere || base == rosenbrock || v == 0) return v;
    const double h = std::log(std::fabs(v));
    const double waves = std::sin((v > 0 ? 10 : 5.5) * h) + std::sin((v > 0 ? 7.9 : 3.1) * h);
    v = std::copysign(std::exp(h + 0.049 * waves), v);
    if (base == elliptic) return v;
    if (v > 0) v = std::pow(v, 1 + 0.2 * t * std::sqrt(v));
    return base == schwefel ? v : v * std::pow(10, t / 2);
}

}  // namespace

// One term of a CEC'2013 function, straight from its definition with libm.
static double scalar_term(Base base, const double* x, const long* columns, const double* shift,
                          const double* rotation, long size) {
    std::vector<double> z(size);
    for (long i = 0; i < size; ++i) z[i] = x[columns[i]] - shift[i];
    double total = 0, cosines = 0, prefix = 0, previous = 0;
    for (long i = 0; i < size; ++i) {
        double v = rotation ? 0 : z[i];
        for (long j = 0; rotation && j < size; ++j) v += rotation[i * size + j] * z[j];
        const double t = static_cast<double>(i) / (size - 1), u = warped(base, v, t);
        if (base == rastrigin || base == ackley) cosines += std::cos(2 * M_PI * u);
        if (base == rosenbrock) {
            const double valley = previous * previous - u;
            total += i ? 100 * valley * valley + (previous - 1) * (previous - 1) : 0;
        } else {
            prefix = base == schwefel ? prefix + u : u;
            total += (base == elliptic ? std::pow(1e6, t) : 1) * prefix * prefix;
        }
        previous = u;
    }
    if (base == rastrigin) return total - 10 * cosines + 10 * size;
    if (base != ackley) return total;
    return -20 * std::exp(-0.2 * std::sqrt(total / size)) - std::exp(cosines / size) + 20 + M_E;
}

// Adds one term, weighted, to the values of many points.
extern "C" void add_scalar_term(Base base, double weight, const double* points, long count,
                                long dim, const long* columns, const double* shift,
                                const double* rotation, long size, double* values) {
    for (long row = 0; row < count; ++row) {
        values[row] +=
            weight * scalar_term(base, points + row * dim, columns, shift, rotation, size);
    }
}
