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

class Threads {
public:
    // `count` includes the calling thread.
    explicit Threads(std::size_t count);
    ~Threads();

    // Runs `job` here and on each helper that wakes in time, so the job must share out its own
    // work. A helper that a busy machine leaves asleep delays nobody.
    void run(const std::function<void()>& job);

private:
    void help();
    void attempt(const std::function<void()>& job);
    void stop();

    std::vector<std::thread> helpers_;
    std::mutex one_caller_, mutex_;
    std::condition_variable posted_, finished_;
    const std::function<void()>* job_ = nullptr;
    std::exception_ptr failure_;
    bool stopping_ = false;
    // Written under `mutex_`; atomic so that they can be watched without it.
    std::atomic<unsigned> jobs_posted_{0}, helpers_working_{0};
};

// A forked child has none of the helpers, so there it abandons the pool and does not wait for them.
std::shared_ptr<Threads> start_threads(std::size_t count);

}  // namespace hdeoo
