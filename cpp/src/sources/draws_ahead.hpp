// The draws of a few paths, made many at a time. Their successive draws then fill the lanes that
// would lie idle, and have the bits that LaneStreams would give them.
#pragma once

#include <array>

#include "noisewright/sources.hpp"

namespace noisewright {

class DrawsAhead {
 public:
  // With more, a draw for each lane is as quick.
  static constexpr std::size_t kMostPaths = 4;
  // A law that takes more asks for them in several calls.
  static constexpr std::size_t kMostUniforms = 2;
  using Stream = std::array<std::uint64_t, 4>;

  void begin(const StreamKey& key, const Block& block);
  void remove(std::size_t lane, std::size_t last);

  // A group of lanes. The law must be the last one's, or else `forget` was called since.
  const double* next(const Distribution& law) {
    if (used_ == made_) make(law);
    return &values_[kGroup * used_++];
  }
  // For a law that takes this many uniforms a value, and no normals.
  void forget(std::size_t uniforms_per_value);

 private:
  void make(const Distribution& law);

  std::size_t paths_ = 0, made_ = 0, used_ = 0;
  AlignedVector<double> values_;  // [draw][lane]
  Stream streams_[kMostPaths]{}, before_values_[kMostPaths]{};
};

}  // namespace noisewright
