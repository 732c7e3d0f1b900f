// Alpha-stable variates, by the method of Chambers, Mallows and Stuck (1976).
#pragma once

#include "noisewright/distributions.hpp"

namespace noisewright {

enum class Parameterization { S0, S1 };

// |tan(pi alpha / 2)|, from the distance to the nearest zero or pole, which is exact.
double stable_tangent_size(double alpha);

class Stable final : public Distribution {
 public:
  Stable(double alpha, double beta, double scale, double loc, Parameterization parameterization);
  // The increment of standard Levy motion over `duration`: S1 with scale duration^(1 / alpha).
  static Stable increment(double alpha, double beta, double duration);

  std::size_t uniforms_per_value() const override { return 2; }
  void draw(Uniforms& uniforms, double* out, std::size_t n) const override;

 private:
  StableConstants constants_{};
  StableKernel Kernels::* kernel_ = &Kernels::stable;
};

}  // namespace noisewright
