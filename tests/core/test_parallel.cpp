#include <doctest/doctest.h>

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "noisewright/parallel.hpp"

using namespace noisewright;

TEST_CASE("each task runs once") {
  std::vector<int> runs(1000);
  run_parallel(runs.size(), {4, {}}, [&](Worker& worker) {
    for (std::uint64_t task = 0; worker.next(task);) ++runs[task];
  });
  CHECK(std::count(runs.begin(), runs.end(), 1) == 1000);
}

TEST_CASE("an exception stops the other threads, and arrives as itself") {
  const auto body = [](Worker& worker) {
    for (std::uint64_t task = 0; worker.next(task);) {
      if (task == 100) throw std::domain_error("task 100");
    }
  };
  CHECK_THROWS_AS(run_parallel(~std::uint64_t{0}, {4, {}}, body), std::domain_error);
}

TEST_CASE("the poll cancels endless tasks") {
  const Execution execution{3, [](std::uint64_t) { throw std::domain_error("cancelled"); }};
  const auto body = [](Worker& worker) {
    for (;;) worker.throw_if_cancelled();
  };
  CHECK_THROWS_AS(run_parallel(3, execution, body), std::domain_error);
}
