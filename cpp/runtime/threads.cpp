#include "runtime/threads.hpp"

#include <chrono>
#include <utility>

#include "runtime/support.hpp"

#ifdef _WIN32
#include <process.h>
#define getpid _getpid
#else
#include <unistd.h>
#endif

namespace hdeoo {
namespace {

// Python takes microseconds between two batches, and waking a sleeping thread takes longer.
template <class Condition>
void spin_briefly_until(Condition condition) {
    using Clock = std::chrono::steady_clock;
    const auto give_up = Clock::now() + std::chrono::microseconds(200);
    while (!condition() && Clock::now() < give_up) std::this_thread::yield();
}

}  // namespace

std::shared_ptr<Threads> start_threads(size_t count) {
    return {new Threads(count), [process = getpid()](Threads* threads) {
                if (getpid() == process) delete threads;
            }};
}

Threads::Threads(size_t count) {
    require(count >= 1 && count <= 4096, "the thread count must be from 1 to 4096");
    try {
        while (helpers_.size() + 1 < count) helpers_.emplace_back([this] { help(); });
    } catch (...) {
        stop();
        throw;
    }
}

Threads::~Threads() { stop(); }

void Threads::stop() {
    {
        std::lock_guard lock(mutex_);
        stopping_ = true;
        ++jobs_posted_;
    }
    posted_.notify_all();
    for (auto& helper : helpers_) helper.join();
}

void Threads::attempt(const std::function<void()>& job) {
    try {
        job();
    } catch (...) {
        std::lock_guard lock(mutex_);
        failure_ = std::current_exception();
    }
}

void Threads::run(const std::function<void()>& job) {
    std::lock_guard caller(one_caller_);
    std::unique_lock lock(mutex_);
    job_ = &job;
    ++jobs_posted_;
    lock.unlock();
    posted_.notify_all();

    attempt(job);

    const auto all_done = [this] { return helpers_working_ == 0; };
    spin_briefly_until(all_done);
    lock.lock();
    job_ = nullptr;
    finished_.wait(lock, all_done);
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void Threads::help() {
    unsigned seen = 0;
    const auto has_news = [&] { return jobs_posted_ != seen; };
    while (true) {
        spin_briefly_until(has_news);
        std::unique_lock lock(mutex_);
        posted_.wait(lock, has_news);
        if (stopping_) return;
        seen = jobs_posted_;
        const auto* job = job_;
        if (!job) continue;
        ++helpers_working_;
        lock.unlock();
        attempt(*job);
        lock.lock();
        if (--helpers_working_ == 0) finished_.notify_one();
    }
}

}  // namespace hdeoo
