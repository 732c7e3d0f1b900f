// Paths that slide along a discontinuity of the drift, as under dry friction.
//
// There no step is short enough. So once a path has crawled for a while, a much longer step is
// tried as a probe. If its slopes disagree hardly more than before, they straddle a discontinuity.
// That jump in the slope is then allowed for, in steps of bounded length, for as long as it shows.
#pragma once

#include "batch.hpp"

namespace noisewright::integration {

class Sliding {
 public:
  bool is_watched() const { return phase_ != Phase::off || !jumps_.empty(); }
  bool slides() const { return !jumps_.empty(); }

  // After a stretch of attempts that came this far on average.
  void consider(double mean_length, double longest);
  // While it is watched, after each attempt. It may overrule the step control.
  void follow(Batch& batch, std::size_t lane);

 private:
  enum class Phase : std::uint8_t { off, waiting, probing };
  double overrule(Batch& batch, std::size_t lane) const;

  Phase phase_ = Phase::off;
  std::vector<double> jumps_, known_jumps_;  // in each state's slope: with and without the probe
  double mean_length_ = 0, length_if_rejected_ = 0;
  int pause_ = 0, next_pause_ = 1;  // in stretches, after a probe that failed
};

}  // namespace noisewright::integration
