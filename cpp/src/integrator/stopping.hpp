// Finds the first time at which a path's stop holds, by retaking steps shorter.
#pragma once

#include <cmath>

#include "method.hpp"

namespace noisewright::integration {

// What one path knows of a stop ahead.
struct StopBracket {
  double beyond = HUGE_VAL;  // an elapsed time that lies past it
  double resolution = 0;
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

  Batch& batch_;
  Function stop_;
  Rows first_, middle_;
};

}  // namespace noisewright::integration
