// Finds the first time at which a path's stop holds, by retaking steps towards the zero of a
// margin.
#pragma once

#include <cmath>

#include "method.hpp"

namespace noisewright::integration {

// What one path knows of a stop ahead.
struct StopBracket {
  double beyond = HUGE_VAL;  // an elapsed time that lies past it
  double resolution = 0, overshoot = 0;
  double wanted = 0;  // the step that the path had before the search
  int guesses = 0;
  std::size_t margin = 0;  // one that was seen to slope through zero, if any
};

class Stopping {
 public:
  Stopping(const Program& stop, Batch& batch);

  // At the start, the middle and the end of each lane's attempt.
  void look(Method& method);
  // Whether an accepted attempt ends at the stop. It may be rejected after all.
  bool ends_at_stop(std::size_t lane, StopBracket& bracket);

 private:
  bool may_hide_stop(std::size_t lane) const;
  // The result of the stop that is such a margin, or else 0.
  std::size_t sloping_margin(std::size_t lane) const;
  // By parabolas, and in parts of the attempt: the first zero of a margin that changes sign in it,
  // and the nearest zero after it. NaN if there is none.
  double zero_within(std::size_t lane) const;
  double zero_ahead(std::size_t lane) const;

  Batch& batch_;
  Function stop_;
  Rows first_, middle_;
};

}  // namespace noisewright::integration
