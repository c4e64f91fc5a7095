// Helper threads that last for a run and join in on one job at a time.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

namespace hdeoo {

// Lets threads wait for a condition on atomic variables: by spinning briefly, and then asleep.
class Signal {
public:
    template <class Condition>
    void wait_until(Condition condition);
    // To be called after the condition has become true.
    void notify();

private:
    std::mutex mutex_;
    std::condition_variable changed_;
    std::atomic<unsigned> sleepers_{0};
};

class Threads {
public:
    // `count` includes the calling thread.
    explicit Threads(std::size_t count);
    ~Threads();

    std::size_t count() const { return helpers_.size() + 1; }

    // Runs `job` here and on each helper that wakes in time, so the job must share out its own
    // work, and may be entered again when none is left. A helper that a busy machine leaves asleep
    // delays nobody.
    void run(const std::function<void()>& job);

private:
    void help();
    void attempt(const std::function<void()>& job);
    void stop();

    std::vector<std::thread> helpers_;
    std::mutex one_caller_, mutex_;
    Signal posted_, finished_;
    std::exception_ptr failure_;  // written under `mutex_`
    // A job changes hands without the mutex, since waiting for that takes longer than many jobs.
    std::atomic<const std::function<void()>*> job_{nullptr};
    std::atomic<unsigned> jobs_posted_{0}, helpers_working_{0};
    std::atomic<bool> stopping_{false};
};

// A forked child has none of the helpers, so there it abandons the pool and does not wait for them.
std::shared_ptr<Threads> start_threads(std::size_t count);

}  // namespace hdeoo
