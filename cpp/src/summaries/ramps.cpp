#include <algorithm>
#include <cmath>

#include "noisewright/summaries.hpp"

namespace noisewright {

void compare_on_ramps(const double* first, const double* second, std::size_t n, const double* low,
                      const double* high, double* means, double* squares) {
  double gains[kRamps], sums[kRamps] = {}, sums_of_squares[kRamps] = {};
  for (std::size_t k = 0; k < kRamps; ++k) gains[k] = 1 / (high[k] - low[k]);
  for (std::size_t i = 0; i < n; ++i) {
    const double a = std::isnan(first[i]) ? HUGE_VAL : first[i];
    const double b = std::isnan(second[i]) ? HUGE_VAL : second[i];
    if (a == b) continue;
    // Left as a loop, it is vectorised.
    NOISEWRIGHT_UNROLL(1)
    for (std::size_t k = 0; k < kRamps; ++k) {
      const double from = low[k], to = high[k];
      const double rise = std::min(std::max(a, from), to) - std::min(std::max(b, from), to);
      const double share = rise * gains[k];
      sums[k] += share;
      sums_of_squares[k] += share * share;
    }
  }
  for (std::size_t k = 0; k < kRamps; ++k) {
    means[k] = sums[k] / static_cast<double>(n);
    squares[k] = sums_of_squares[k] / static_cast<double>(n);
  }
}

}  // namespace noisewright
