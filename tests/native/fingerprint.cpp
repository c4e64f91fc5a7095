// Prints a hash of whole runs through every kernel. It must be the same on every CPU, so the output
// of each build is compared with fingerprint.txt.
#include <cinttypes>
#include <cstdio>
#include <numeric>

#include "objectives/composite.hpp"
#include "objectives/evaluate.hpp"
#include "operators/opposition.hpp"
#include "operators/orthogonal.hpp"
#include "operators/subspace.hpp"
#include "operators/trials.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/random.hpp"

using namespace hdeoo;

constexpr size_t size = 12, dim = 77;

std::vector<Index> counting(size_t count) {
    std::vector<Index> numbers(count);
    std::iota(numbers.begin(), numbers.end(), 0);
    return numbers;
}

uint64_t hash_of_run(const Objective& objective) {
    uint64_t hash = 0;
    const auto values_of = [&](const Batch& batch) {
        std::vector<double> values(batch.size);
        evaluate(objective, batch, 0, batch.size, Deadline(1e9), nullptr, values.data());
        for (const double value : values) {
            uint64_t bits;
            std::memcpy(&bits, &value, sizeof bits);
            hash = splitmix(hash, bits);
        }
        return values;
    };
    const std::vector<double> lower(dim, -20), upper(dim, 30), scale{0.7}, rate{0.8};
    const auto box = std::make_shared<Box>(view_of(lower), view_of(upper));
    const auto members = counting(size), columns = counting(dim);
    const std::vector<Index> groups(dim, 3);
    std::vector<Index> array(9 * 4), donors(size * 5), cuts(3);
    orthogonal_array(3, 4, array.data());

    Random random(1);
    const auto start = uniform_points(box, size, random.key());
    std::vector<double> pool(Population::pool_size(size, dim));
    const auto population =
        std::make_shared<Population>(*start, view_of(values_of(*start)), pool.data(), nullptr);
    for (int generation = 0; generation < 100; ++generation) {
        random.donors(view_of(members), size, 5, donors.data());
        const auto ordinary = trials(population, box,
                                     {view_of(members), view_of(donors, 5), view_of(scale),
                                      view_of(rate), static_cast<Repair>(generation % 5),
                                      static_cast<Forced>(generation % 3), random.key()});
        random.subset(1, dim, 3, cuts.data());
        const auto mate = uniform_points(box, 1, random.key());
        const auto batch =
            joined(ordinary, orthogonal_offspring(population, random.integer(size), *mate,
                                                  view_of(array, 4), 3, view_of(cuts)));
        bool won[size];
        population->select(*batch, view_of(values_of(*batch)), true, won);

        const auto mirrored =
            opposites(population, view_of(members), 0.4, population->extent(), box, random.key());
        values_of(*weighted(mirrored, view_of(upper), view_of(groups), box));
        values_of(*embedded(softened(mirrored, box, 0.2), view_of(lower), view_of(columns)));
        population->merge(*mirrored, view_of(values_of(*mirrored)));
    }
    return hash;
}

std::vector<uint64_t> hashes() {
    std::vector<uint64_t> found;
    const std::vector<double> shift(dim, 0.25);
    for (int formula = 0; formula <= static_cast<int>(Formula::penalized2); ++formula) {
        found.push_back(
            hash_of_run(*benchmark(static_cast<Formula>(formula), dim, view_of(shift), 1, 40)));
    }
    Row matrix(dim * dim);
    for (size_t i = 0; i < matrix.size(); ++i) matrix[i] = (uniform(5, i) - 0.5) / 4;
    for (int base = 0; base <= static_cast<int>(Base::rosenbrock); ++base) {
        const Term term{static_cast<Base>(base), 2.5, checked_indices(view_of(counting(dim)), dim),
                        Row(dim, 0.5), matrix};
        found.push_back(hash_of_run(*composite(dim, {term})));
    }
    return found;
}

int main() {
    const auto expected = hashes();
    for (const auto& name : supported_instruction_sets()) {
        use_instruction_set(name);
        if (hashes() != expected) return std::printf("%s differs from baseline\n", name.c_str());
    }
    for (const uint64_t hash : expected) std::printf("%016" PRIx64 "\n", hash);
}
