#include "objectives/evaluate.hpp"

namespace hdeoo {

size_t evaluate(const Objective& objective, const Batch& batch, size_t start, size_t stop,
                Deadline deadline, Threads* threads, double* values) {
    require(objective.dim == batch.dim, "the objective and the batch differ in dimension");
    batch.require_rows(start, stop);
    // Some microseconds' work at a time, so that claiming rows and reading the clock cost little.
    const size_t coordinates = threads ? 4096 : 65536;
    const size_t chunk = objective.is_quick ? std::max<size_t>(1, coordinates / batch.dim) : 1;
    std::atomic<size_t> next{start};
    const auto job = [&] {
        Scratch<double> scratch(batch.dim);
        const auto session = objective.session();
        do {
            const size_t first = next.fetch_add(chunk, std::memory_order_relaxed);
            if (first >= stop) return;
            for (size_t row = first; row < std::min(stop, first + chunk); ++row) {
                batch.write(row, scratch.data());
                values[row - start] = (*session)(scratch.data());
            }
        } while (!deadline.has_passed());
    };
    threads ? threads->run(job) : job();
    return std::min(next.load(), stop) - start;
}

}  // namespace hdeoo
