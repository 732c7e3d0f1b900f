#include "noisewright/streams.hpp"

namespace noisewright {

void Uniforms::next_normals(double mean, double deviation, double* out, std::size_t n) {
  alignas(kCacheLine) double angle[kTile], radius[kTile];
  next_pair(angle, radius, n);
  kernels().box_muller(mean, deviation, angle, radius, out, n);
}

void LaneStreams::next_normals(double mean, double deviation, double* out, std::size_t n) {
  if (!has_spare_) {
    spare_.resize(state_.size() / 4);
    kernels().next_normal_pairs(state_.data(), mean, deviation, out, spare_.data(), n);
  } else {
    kernels().rescale(mean, deviation, spare_.data(), out, n);
  }
  has_spare_ = !has_spare_;
}

}  // namespace noisewright
