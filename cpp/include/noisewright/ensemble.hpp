// The ensemble driver: runs a program over many paths, and keeps their values or their summaries.
//
// A row is one state at one saved step: row = saved step * states + state. A path has
// diverged once any of its vital states is not finite, and from then on all its values are NaN.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "noisewright/parallel.hpp"
#include "noisewright/program.hpp"
#include "noisewright/summaries.hpp"

namespace noisewright {

// Equal steps: number i starts at start + i dt, and the last lands on `end`.
struct Stretch {
  double start, end, dt;
  std::uint64_t steps;
};

// Two of a program's states: a path stops once `flag` is not zero, and `time` then says when.
struct StopStates {
  std::size_t flag, time;
};

struct Job {
  Program program;
  std::vector<Stretch> schedule;
  std::vector<std::uint64_t> saved_steps;  // how many steps precede each save; never decreasing
  std::vector<std::size_t> saved_states;   // of the program's; the others are the method's own
  std::optional<StopStates> stops = std::nullopt;  // a path that stops holds its saved states
  std::size_t block = 0;                           // paths a block; 0 fits the block to the cache
  // So many of the program's first states say whether a path has diverged; if 0, the saved ones.
  std::size_t vital_states = 0;

  std::uint64_t steps() const;
  std::size_t states() const { return saved_states.size(); }
  std::size_t rows() const { return saved_steps.size() * states(); }
};

// Throws std::invalid_argument unless running the job stays within its own memory.
void check(const Job& job);

// The paths first .. first + count - 1, or those listed if `indices` is not null.
struct Paths {
  std::uint64_t count;
  const std::uint64_t* indices = nullptr;
  std::uint64_t first = 0;
  Tape* tape = nullptr;
};

// Both functions below report their work in steps of one path. For a job that stops, they write to
// `stops`, unless it is null, a row of times and a row for each state, each with one value a path.
// A path that never stops has an infinite time, and its last states; if it diverged, NaN.

// Writes out[row * paths.count + i], and returns how many paths diverged.
std::uint64_t record(const Job& job, const Paths& paths, double* out,
                     const Execution& execution = {}, double* stops = nullptr);

struct Summary {
  std::vector<Moments> moments;  // one a row
  std::uint64_t diverged;
};

// Adds each row's values to its row of `counts`, in memory that does not grow with the paths.
// A row of `edges` has edge_count entries, and a row of `counts` one more.
Summary summarize(const Job& job, const Paths& paths, const double* edges, std::size_t edge_count,
                  std::int64_t* counts, const Execution& execution = {}, double* stops = nullptr);

}  // namespace noisewright
