// Works the thread pool hard, for ThreadSanitizer: shared by two callers, with helpers that spin,
// sleep, throw and store winners.
#include <cstdio>
#include <numeric>

#include "objectives/composite.hpp"
#include "objectives/evaluate.hpp"
#include "operators/trials.hpp"
#include "runtime/random.hpp"

using namespace hdeoo;

std::vector<double> scores_after_a_run(size_t dim, Threads* threads) {
    constexpr size_t size = 12;
    const std::vector<double> lower(dim, -1), upper(dim, 2), scale{0.3}, rate{0.9};
    const auto box = std::make_shared<Box>(view_of(lower), view_of(upper));
    const auto objective = benchmark(Formula::sphere, dim, {}, 0, 0);
    std::vector<double> pool(Population::pool_size(size, dim)), values(size, 1e9);
    const auto population = std::make_shared<Population>(*uniform_points(box, size, 1),
                                                         view_of(values), pool.data(), nullptr);
    std::vector<Index> members(size), donors(3 * size);
    std::iota(members.begin(), members.end(), 0);
    Random random(1);
    for (int generation = 0; generation < 60; ++generation) {
        random.donors(view_of(members), size, 3, donors.data());
        const auto batch =
            trials(population, box,
                   {view_of(members), view_of(donors, 3), view_of(scale), view_of(rate),
                    static_cast<Repair>(generation % 3), Forced::always, random.key()});
        evaluate(*objective, *batch, 0, size, Deadline(1e9), threads, values.data());
        bool won[size];
        population->select(*batch, view_of(values), true, won);
    }
    return population->scores();
}

int main() {
    constexpr size_t dim = 2100, rows = 9;
    const std::vector<double> lower(dim, -1), upper(dim, 2);
    const auto batch =
        uniform_points(std::make_shared<Box>(view_of(lower), view_of(upper)), rows, 1);
    const auto objective = composite(dim, {{Base::elliptic, 1, {0, 5, 9}, Row(3), {}}});
    std::vector<double> expected(rows);
    evaluate(*objective, *batch, 0, rows, Deadline(1e9), nullptr, expected.data());

    std::atomic<int> faults{0};
    for (int round = 0; round < 10; ++round) {
        Threads threads(2 + round % 3);
        const auto caller = [&] {
            for (int job = 0; job < 40; ++job) {
                std::vector<double> values(rows);
                for (size_t done = 0; done < rows;) {
                    const Deadline deadline(job % 2 ? 0 : 1e9);
                    done +=
                        evaluate(*objective, *batch, done, rows, deadline, &threads, &values[done]);
                }
                faults += values != expected;
                if (job % 10 == 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
            }
        };
        std::thread other(caller);
        caller();
        other.join();
        const size_t columns = least_tiled_dim - round % 2;
        faults += scores_after_a_run(columns, &threads) != scores_after_a_run(columns, nullptr);
        try {
            threads.run([] { throw std::runtime_error("from a job"); });
            ++faults;
        } catch (const std::runtime_error&) {
        }
    }
    std::printf("thread stress: %d faults\n", faults.load());
    return faults != 0;
}
