// A costly smooth function at many arguments, by polynomials fitted to where the arguments lie.
#pragma once

#include <cstddef>
#include <functional>

#include "noisewright/parallel.hpp"

namespace noisewright {

struct SmoothFunction {
  // At any finite place. Its features widen away from 0, as those of asinh do.
  std::function<double(double place)> at;
  // For an argument that shares no polynomial, by its index. It may be more exact than its place.
  std::function<double(std::size_t index)> alone;
};

// Writes each value to within about 1e-11 + 1e-13 |value|.
void evaluate_shared(const SmoothFunction& function, const double* places, double* out,
                     std::size_t count, Worker& worker);

}  // namespace noisewright
