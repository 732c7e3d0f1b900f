#include "noisewright/parallel.hpp"

#include <algorithm>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace noisewright {
namespace {

constexpr std::chrono::milliseconds kPollInterval{50};
constexpr std::uint64_t kMostThreads = 1024;

struct Cancelled : std::exception {};

}  // namespace

struct Worker::Shared {
  std::uint64_t tasks = 0;
  std::atomic<std::uint64_t> next_task{0}, done{0};
  std::atomic<bool> cancelled{false};
  std::mutex mutex;
  std::condition_variable helper_finished;
  std::size_t finished_helpers = 0;
  std::exception_ptr error;

  template <class Work>
  void guard(const Work& work) {
    try {
      work();
    } catch (...) {
      const std::lock_guard lock(mutex);
      if (!error) error = std::current_exception();
      cancelled = true;
    }
  }
};

bool Worker::next(std::uint64_t& task) {
  throw_if_cancelled();
  task = shared_.next_task++;
  return task < shared_.tasks;
}

void Worker::throw_if_cancelled() {
  if (shared_.cancelled) throw Cancelled();
  if (poll_ == nullptr) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - last_poll_ < kPollInterval) return;
  last_poll_ = now;
  (*poll_)(shared_.done.load(std::memory_order_relaxed));
}

void Worker::report(std::uint64_t work) { shared_.done.fetch_add(work, std::memory_order_relaxed); }

void run_parallel(std::uint64_t tasks, const Execution& execution,
                  const std::function<void(Worker&)>& body) {
  Worker::Shared shared;
  shared.tasks = tasks;
  const auto help = [&] {
    Worker helper(shared, nullptr);
    shared.guard([&] { body(helper); });
    const std::lock_guard lock(shared.mutex);
    ++shared.finished_helpers;
    shared.helper_finished.notify_one();
  };

  const auto threads = std::min<std::uint64_t>({execution.threads, tasks, kMostThreads});
  std::vector<std::thread> helpers;
  helpers.reserve(threads);
  while (helpers.size() + 1 < threads) {
    try {
      helpers.emplace_back(help);
    } catch (const std::system_error&) {
      break;  // fewer threads give the same result
    }
  }

  Worker caller(shared, execution.poll ? &execution.poll : nullptr);
  shared.guard([&] {
    body(caller);
    const auto all_finished = [&] { return shared.finished_helpers == helpers.size(); };
    for (;;) {
      std::unique_lock lock(shared.mutex);
      if (shared.helper_finished.wait_for(lock, kPollInterval, all_finished)) return;
      lock.unlock();
      caller.throw_if_cancelled();
    }
  });
  for (std::thread& helper : helpers) helper.join();
  if (shared.error) std::rethrow_exception(shared.error);
}

}  // namespace noisewright
