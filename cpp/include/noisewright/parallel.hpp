// Numbered tasks shared out among threads, with cancellation.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>

namespace noisewright {

struct Execution {
  std::size_t threads = 1;
  // Called on the calling thread about every 50 ms, with the work reported so far. To cancel the
  // work, throw from it.
  std::function<void(std::uint64_t done)> poll;
};

// One thread's view of the shared work.
class Worker {
 public:
  // Takes the next task, or returns false when there is none.
  bool next(std::uint64_t& task);
  // To be called often within a long task: it throws when the work has been cancelled.
  void throw_if_cancelled();
  void report(std::uint64_t work);

 private:
  struct Shared;
  using Poll = decltype(Execution::poll);
  friend void run_parallel(std::uint64_t, const Execution&, const std::function<void(Worker&)>&);
  Worker(Shared& shared, const Poll* poll) : shared_(shared), poll_(poll) {}

  Shared& shared_;
  const Poll* poll_;
  std::chrono::steady_clock::time_point last_poll_ = std::chrono::steady_clock::now();
};

// Runs `body` once on each thread, the caller's among them, and rethrows the first exception.
// No thread outlives the call.
void run_parallel(std::uint64_t tasks, const Execution& execution,
                  const std::function<void(Worker&)>& body);

}  // namespace noisewright
