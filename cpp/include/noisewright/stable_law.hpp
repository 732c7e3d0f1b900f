// The density, distribution and quantile functions of the stable law with scale 1 and location 0.
#pragma once

#include <cstddef>

#include "noisewright/parallel.hpp"
#include "noisewright/stable.hpp"

namespace noisewright {

// Immutable. Values have a relative error under 1e-9; a quantile has that error in its probability.
class StableLaw {
 public:
  static constexpr double kSmallestAlpha = 0.1;
  enum class Function { log_pdf, cdf, sf, ppf, isf };

  // Throws std::invalid_argument unless alpha is in [kSmallestAlpha, 2] and beta in [-1, 1].
  StableLaw(double alpha, double beta, Parameterization parameterization);

  // No argument may be NaN. Many arguments that lie close share one polynomial, so a result may
  // differ by about 1e-11 with the company that it is in.
  void evaluate(Function function, const double* arguments, double* out, std::size_t count,
                const Execution& execution = {}) const;

 private:
  double alpha_, beta_;
  Parameterization parameterization_;
};

}  // namespace noisewright
