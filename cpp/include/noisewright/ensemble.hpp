// The ensemble driver: runs a program over many paths, and keeps their values or their summaries.
//
// A column is one state at one saved step: column = saved step * states + state. A path has
// diverged once any of its states is not finite, and from then on all its values are NaN.
#pragma once

#include <cstdint>
#include <vector>

#include "noisewright/parallel.hpp"
#include "noisewright/program.hpp"
#include "noisewright/summaries.hpp"

namespace noisewright {

// Step i starts at start + i dt. The last one has the length last_dt and lands on `end`.
struct TimeGrid {
  double start, end, dt, last_dt;
  std::uint64_t steps;
};

struct Job {
  Program program;
  TimeGrid grid;
  std::vector<std::uint64_t> saved_steps;  // how many steps precede each save; never decreasing
  std::size_t block = 0;                   // paths a block; 0 fits the block to the cache

  std::size_t columns() const { return saved_steps.size() * program.states.size(); }
};

// The paths 0 .. count - 1, or those listed if `indices` is not null.
struct Paths {
  std::uint64_t count;
  const std::uint64_t* indices = nullptr;
};

// Writes out[column * paths.count + i], and returns how many paths diverged.
std::uint64_t record(const Job& job, const Paths& paths, double* out,
                     const Execution& execution = {});

struct Summary {
  std::vector<Moments> moments;  // one a column
  std::uint64_t diverged;
};

// Adds each column's values to its row of `counts`, in memory that does not grow with the paths.
// A row of `edges` has edge_count entries, and a row of `counts` one more.
Summary summarize(const Job& job, const Paths& paths, const double* edges, std::size_t edge_count,
                  std::int64_t* counts, const Execution& execution = {});

}  // namespace noisewright
