// The states at an itinerary's times, read off each step's interpolant.
//
// Paths run ahead of the reads, through a window of times that has room for all their states.
#pragma once

#include "method.hpp"
#include "path.hpp"

namespace noisewright::integration {

class Outputs {
 public:
  Outputs(const std::vector<double>& times, Batch& batch, std::size_t paths);

  void open_window(std::size_t first);
  std::size_t window_end() const { return end_; }
  // Of the path's next time, or infinity.
  double elapsed_when_due(const Path& path, double origin) const {
    return path.next_output < times_.size() ? times_[path.next_output] - origin : HUGE_VAL;
  }

  // From the accepted attempts; lane i has the path in slots[i]. Returns whether any path has
  // filled its window, and flags the lanes of those.
  bool record_steps(Method& method, std::vector<Path>& paths,
                    const std::vector<std::size_t>& slots);
  // What the path's last step had left over.
  void record_pending(Path& path, std::size_t slot);
  // For a path that goes no further.
  void record_rest(Path& path, std::size_t slot, const double* state);

  // One value for each path's slot.
  double* values(std::size_t output, std::size_t state) {
    return &values_[((output - first_) * states_ + state) * paths_];
  }

 private:
  void keep_pending(Path& path, std::size_t lane, const double* terms, std::size_t count) const;

  Batch& batch_;
  const std::vector<double>& times_;
  std::size_t states_, paths_, window_, first_ = 0, end_ = 0;
  std::vector<double> values_;
  double* interpolated_;
  std::vector<std::size_t> lanes_;  // that have passed a time
};

}  // namespace noisewright::integration
