#include "objectives/evaluate.hpp"

#include "operators/trials.hpp"

namespace hdeoo {
namespace {

size_t rows_at_a_time(const Objective& objective, size_t rows, size_t workers) {
    if (!objective.is_quick) return 1;
    // Some microseconds' work, so that claiming rows and reading the clock cost little.
    size_t count = (workers > 1 ? 4096 : 65536) / objective.dim;
    if (objective.has_tiles && objective.dim >= least_tiled_dim) {
        // Tiles pay by the rows that share them. This is about a tenth of a second's work.
        count = std::min((size_t{1} << 25) / objective.dim, (rows + workers - 1) / workers);
    }
    return std::max<size_t>(1, count);
}

}  // namespace

size_t evaluate(const Objective& objective, const Batch& batch, size_t start, size_t stop,
                Deadline deadline, Threads* threads, double* values) {
    require(objective.dim == batch.dim, "the objective and the batch differ in dimension");
    batch.require_rows(start, stop);
    const size_t workers = threads ? threads->count() : 1;
    const size_t least = rows_at_a_time(objective, stop - start, workers);
    const size_t most = rows_at_a_time(objective, (stop - start + workers - 1) / workers, 1);
    std::atomic<size_t> next{start};
    const auto job = [&] {
        Scratch<double> scratch(batch.dim);
        const auto session = objective.session();
        do {
            // Threads claim ever fewer rows, so that they seldom meet here and yet end together.
            const size_t left = stop - std::min(stop, next.load(std::memory_order_relaxed));
            const size_t chunk = std::clamp(left / (2 * workers), least, most);
            const size_t first = next.fetch_add(chunk, std::memory_order_relaxed);
            if (first >= stop) return;
            batch.evaluate(*session, first, std::min(stop, first + chunk), scratch.data(),
                           values + (first - start));
        } while (next.load(std::memory_order_relaxed) < stop && !deadline.has_passed());
    };
    threads ? threads->run(job) : job();
    return std::min(next.load(), stop) - start;
}

}  // namespace hdeoo
