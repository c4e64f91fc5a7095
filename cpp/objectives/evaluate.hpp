#pragma once

#include <chrono>

#include "objectives/objective.hpp"
#include "operators/batch.hpp"
#include "runtime/threads.hpp"

namespace hdeoo {

class Deadline {
public:
    explicit Deadline(double seconds) : start_(Clock::now()), allowed_(seconds) {}
    bool has_passed() const { return Clock::now() - start_ >= allowed_; }

private:
    using Clock = std::chrono::steady_clock;
    Clock::time_point start_;
    std::chrono::duration<double> allowed_;
};

// Builds and evaluates rows from `start` until `stop` or the deadline, whichever comes first, and
// returns how many: at least one, with no gaps. `threads` may be null.
size_t evaluate(const Objective& objective, const Batch& batch, size_t start, size_t stop,
                Deadline deadline, Threads* threads, double* values);

}  // namespace hdeoo
