// Prints a hash of whole runs through every kernel. It must be the same on every CPU, so the output
// of each build is compared with fingerprint.txt.
#include <cinttypes>
#include <cstdio>
#include <numeric>

#include "objectives/composite.hpp"
#include "objectives/evaluate.hpp"
#include "operators/adaptation.hpp"
#include "operators/feasibility.hpp"
#include "operators/opposition.hpp"
#include "operators/orthogonal.hpp"
#include "operators/rounding.hpp"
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

struct Hash {
    void add(const std::vector<double>& numbers) {
        for (const double number : numbers) {
            uint64_t bits;
            std::memcpy(&bits, &number, sizeof bits);
            value = splitmix(value, bits);
        }
    }

    std::vector<double> values_of(const Objective& objective, const Batch& batch) {
        std::vector<double> values(batch.size);
        evaluate(objective, batch, 0, batch.size, Deadline(1e9), nullptr, values.data());
        add(values);
        return values;
    }

    uint64_t value = 0;
};

uint64_t hash_of_run(const Objective& objective) {
    Hash hash;
    const auto values_of = [&](const Batch& batch) { return hash.values_of(objective, batch); };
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
    return hash.value;
}

// Trials that wide instruction sets sum as they build them, and the baseline does not.
uint64_t hash_of_plain_de(const Objective& objective) {
    Hash hash;
    const std::vector<double> lower(objective.dim, -20), upper(objective.dim, 30), scale{0.3},
        rate{0.8};
    const auto box = std::make_shared<Box>(view_of(lower), view_of(upper));
    const auto members = counting(size);
    std::vector<Index> donors(size * 3);
    Random random(2);
    const auto start = uniform_points(box, size, random.key());
    std::vector<double> pool(Population::pool_size(size, objective.dim));
    const auto population = std::make_shared<Population>(
        *start, view_of(hash.values_of(objective, *start)), pool.data(), nullptr);
    for (int generation = 0; generation < 30; ++generation) {
        random.donors(view_of(members), size, 3, donors.data());
        const auto batch =
            trials(population, box,
                   {view_of(members), view_of(donors, 3), view_of(scale), view_of(rate),
                    static_cast<Repair>(generation % 2), Forced::always, random.key()});
        bool won[size];
        population->select(*batch, view_of(hash.values_of(objective, *batch)), true, won);
    }
    return hash.value;
}

// As L-SHADE does, with an archive and adaptation, on integer variables under two constraints.
uint64_t hash_of_constrained_run(const Objective& objective) {
    Hash hash;
    const std::vector<double> lower(dim, -20), upper(dim, 30), lowest{-20, 0}, highest{30, 5};
    const auto box = std::make_shared<Box>(view_of(lower), view_of(upper));
    const auto ranges = std::make_shared<Box>(view_of(lowest), view_of(highest));
    const std::vector<Index> integers{1, 40};
    const auto scores_of = [&](BatchPtr batch) {
        batch = rounded(batch, view_of(integers), ranges);
        std::vector<double> point(dim), table, largest(batch->size), scores(batch->size);
        for (size_t row = 0; row < batch->size; ++row) {
            batch->write(row, point.data());
            table.insert(table.end(), {point[0], point[1] + point[2]});
        }
        std::vector<Index> worst(batch->size);
        violations(view_of(table, 2), 1, largest.data(), worst.data());
        feasible_first(view_of(hash.values_of(objective, *batch)), view_of(largest), 5,
                       scores.data());
        hash.add(scores);
        return scores;
    };
    Random random(3);
    const auto start = uniform_points(box, size, random.key());
    std::vector<double> pool(Population::pool_size(size, dim)), memory{0.5, 0.5};
    const auto population =
        std::make_shared<Population>(*start, view_of(scores_of(start)), pool.data(), nullptr);
    for (size_t generation = 0; generation < 80; ++generation) {
        const size_t count = size - generation / 10;
        population->keep_best(count);
        population->archive.limit(2 * count, random.key());
        std::vector<Index> donors(count * 5);
        random.pbest_donors(count, 2, population->archive.size(), donors.data());
        std::vector<double> normals(count), scales(count), rates(count), pairs;
        for (double& normal : normals) normal = 4 * uniform(random.key(), 0) - 2;
        drawn_controls(view_of(memory, 2), 0.1, view_of(normals), random.key(), scales.data(),
                       rates.data());
        for (const double scale : scales) pairs.insert(pairs.end(), 2, scale);
        const auto members = counting(count);
        const auto batch = trials(population, box,
                                  {view_of(members), view_of(donors, 5), view_of(pairs),
                                   view_of(rates), Repair::midpoint, Forced::always, random.key()});
        const auto scores = scores_of(batch);
        const auto means = successful_means(view_of(scales), view_of(rates),
                                            view_of(population->scores()), view_of(scores));
        if (means) memory.assign(means->begin(), means->end());
        bool won[size];
        population->select(*batch, view_of(scores), true, won);
    }
    return hash.value;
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
    for (const auto formula : {Formula::sphere, Formula::rosenbrock, Formula::step,
                               Formula::rastrigin, Formula::ackley}) {
        found.push_back(hash_of_plain_de(*benchmark(formula, dim, view_of(shift), 1, 0)));
        found.push_back(hash_of_plain_de(*benchmark(formula, least_tiled_dim + dim, {}, 0, 0)));
    }
    found.push_back(hash_of_constrained_run(*benchmark(Formula::rosenbrock, dim, {}, 0, 0)));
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
