#include "operators/adaptation.hpp"

#include <algorithm>

#include "runtime/random.hpp"

namespace hdeoo {
namespace {

// The slope of a random point of a half disc is Cauchy, and needs no function that CPUs round
// apart.
double positive_cauchy(double centre, double spread, std::uint64_t key) {
    for (std::uint64_t counter = 1;; counter += 2) {
        const double x = 1 - uniform(key, counter), y = 2 * uniform(key, counter + 1) - 1;
        const double drawn = centre + spread * (y / x);
        if (x * x + y * y <= 1 && drawn > 0) return drawn;
    }
}

}  // namespace

void drawn_controls(View<double> memory, double spread, View<double> normals, std::uint64_t key,
                    double* scales, double* rates) {
    require(memory.rows > 0 && memory.columns == 2, "the memory needs rows of F and CR");
    require(spread > 0 && spread <= 1, "the spread must be in (0, 1]");
    for (size_t entry = 0; entry < memory.rows; ++entry) {
        require(memory[2 * entry] >= 0, "the memory's F must not be negative");
    }
    for (size_t row = 0; row < normals.size(); ++row) {
        const auto row_key = splitmix<std::uint64_t>(key, row);
        const double* centres = memory.data + 2 * below(row_key, 0, memory.rows);
        scales[row] = std::min(positive_cauchy(centres[0], spread, row_key), 1.0);
        rates[row] = std::min(std::max(0.0, centres[1] + spread * normals[row]), 1.0);
    }
}

std::optional<std::array<double, 2>> successful_means(View<double> scales, View<double> rates,
                                                      View<double> before, View<double> after) {
    const size_t size = scales.size();
    require(rates.size() == size && before.size() == size && after.size() == size,
            "each trial needs F, CR and two scores");
    Scratch<double> scratch(size);
    double *gains = scratch.data(), largest = 0;
    for (size_t row = 0; row < size; ++row) {
        gains[row] = std::min(std::max(0.0, before[row] - after[row]), 1e300);
        largest = std::max(largest, gains[row]);
    }
    if (largest == 0) return std::nullopt;
    const auto lehmer_mean = [&](View<double> controls) {
        double sum = 0, squares = 0;
        for (size_t row = 0; row < size; ++row) {
            const double weighted = gains[row] / largest * controls[row];
            sum += weighted, squares += weighted * controls[row];
        }
        return sum > 0 ? squares / sum : 0.0;
    };
    return std::array{lehmer_mean(scales), lehmer_mean(rates)};
}

}  // namespace hdeoo
