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

void LaneStreams::take(std::size_t lane, const LaneStreams& other, std::size_t other_lane) {
  const auto first_word = [](std::size_t of) { return 4 * of - 3 * (of % kGroup); };
  for (std::size_t word = 0; word < 4 * kGroup; word += kGroup) {
    state_[first_word(lane) + word] = other.state_[first_word(other_lane) + word];
  }
  if (has_spare_) spare_[lane] = other.spare_[other_lane];
}

}  // namespace noisewright
