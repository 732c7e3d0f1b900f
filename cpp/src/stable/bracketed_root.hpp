// Newton's method, kept within a bracket.
#pragma once

#include <cmath>

namespace noisewright {

struct ValueAndSlope {
  double value, slope;
};

// For an increasing function with a root in (low, high). Stops where |value| <= tolerance, or where
// only rounding is left. The function was last called at the point returned.
template <class Function>
double bracketed_root(const Function& function, double x, double low, double high,
                      double tolerance) {
  double last_step = high - low, step_before = last_step, stride = 2;
  for (;;) {
    const auto [value, slope] = function(x);
    (value > 0 ? high : low) = x;
    const double rounding = 2e-15 * std::fmax(1, std::abs(x));
    double step = -value / slope;
    const bool sound = slope > 0 && std::isfinite(slope);
    if (std::abs(value) <= tolerance || (sound && std::abs(step) <= rounding) ||
        !(high - low > rounding)) {
      return x;
    }
    if (!(sound && low < x + step && x + step < high && std::abs(step) < step_before / 2)) {
      step = (low + high) / 2 - x;
    }
    // The bracket starts far wider than most roots need.
    if (std::abs(step) > stride) {
      step = std::copysign(stride, step);
      stride *= 3;
    }
    step_before = last_step;
    last_step = std::abs(step);
    x += step;
  }
}

}  // namespace noisewright
