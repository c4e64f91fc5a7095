// Works the thread pool hard, for ThreadSanitizer: shared by two callers, with helpers that spin,
// sleep and throw.
#include <cstdio>

#include "objectives/composite.hpp"
#include "objectives/evaluate.hpp"

using namespace hdeoo;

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
        try {
            threads.run([] { throw std::runtime_error("from a job"); });
            ++faults;
        } catch (const std::runtime_error&) {
        }
    }
    std::printf("thread stress: %d faults\n", faults.load());
    return faults != 0;
}
