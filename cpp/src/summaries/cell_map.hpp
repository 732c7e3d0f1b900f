#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "noisewright/kernels.hpp"

namespace noisewright {

// A map that spreads these values over many cells. A poor fit costs time, never accuracy.
inline CellMap fit_cell_map(const double* values, std::size_t count) {
  constexpr std::size_t kProbes = 64;
  std::vector<double> probes;
  for (std::size_t i = 0; i < count; i += count / kProbes + 1) {
    if (std::isfinite(values[i])) probes.push_back(values[i]);
  }
  if (probes.empty()) return {0, 1};
  std::sort(probes.begin(), probes.end());
  const std::size_t quarter = probes.size() / 4;
  const double inverse_width = 2 / (probes[probes.size() - 1 - quarter] - probes[quarter]);
  return {probes[probes.size() / 2], std::isnormal(inverse_width) ? inverse_width : 1};
}

}  // namespace noisewright
