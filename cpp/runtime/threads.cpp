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

void relax() {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

}  // namespace

// Python takes microseconds between two batches, and waking a sleeping thread takes longer.
template <class Condition>
void Signal::wait_until(Condition condition) {
    using Clock = std::chrono::steady_clock;
    const auto give_up = Clock::now() + std::chrono::microseconds(200);
    do {
        for (int spin = 0; spin < 100; ++spin, relax()) {
            if (condition()) return;
        }
        std::this_thread::yield();  // the thread that we wait for may need this core
    } while (Clock::now() < give_up);
    std::unique_lock lock(mutex_);
    ++sleepers_;
    changed_.wait(lock, condition);
    --sleepers_;
}

void Signal::notify() {
    if (sleepers_ == 0) return;
    std::lock_guard lock(mutex_);
    changed_.notify_all();
}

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
    stopping_ = true;
    ++jobs_posted_;
    posted_.notify();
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
    job_ = &job;
    ++jobs_posted_;
    posted_.notify();

    attempt(job);

    // A helper counts itself in before it looks for the job, so none can find it after this.
    job_ = nullptr;
    finished_.wait_until([this] { return helpers_working_ == 0; });
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void Threads::help() {
    unsigned seen = 0;
    while (true) {
        posted_.wait_until([&] { return jobs_posted_ != seen; });
        seen = jobs_posted_;
        if (stopping_) return;
        ++helpers_working_;
        if (const auto* job = job_.load()) attempt(*job);
        if (--helpers_working_ == 0) finished_.notify();
    }
}

}  // namespace hdeoo
