// Independent random streams, one a lane.
#pragma once

#include <cstdint>

#include "noisewright/kernels.hpp"
#include "noisewright/lanes.hpp"

namespace noisewright {

// Supplies a law with uniforms in (0, 1) for up to kTile lanes. `n` is a multiple of kGroup, and
// never grows from one call to the next.
class Uniforms {
 public:
  virtual ~Uniforms() = default;
  virtual void next(double* out, std::size_t n) = 0;
  virtual void next_pair(double* first, double* second, std::size_t n) {
    next(first, n);
    next(second, n);
  }
  // By the Box-Muller transform, unless the supplier knows a quicker way.
  virtual void next_normals(double mean, double deviation, double* out, std::size_t n);
};

// A xoshiro256++ generator for each lane. Its state is the Philox4x32-10 output at the counters
// (index, tag) and (index, tag ^ 1), so a stream depends on its key and index and on nothing else.
class LaneStreams final : public Uniforms {
 public:
  void seed(const StreamKey& key, const std::uint64_t* indices, std::size_t n) {
    state_.resize(4 * n);
    has_spare_ = false;
    kernels().seed_streams(key, indices, state_.data(), n);
  }
  void next(double* out, std::size_t n) override { kernels().next_uniforms(state_.data(), out, n); }
  void next_pair(double* first, double* second, std::size_t n) override {
    kernels().next_uniform_pairs(state_.data(), first, second, n);
  }
  // Every other call makes two a lane, and keeps one for the next.
  void next_normals(double mean, double deviation, double* out, std::size_t n) override;
  // Continues in `lane` a stream of another set, which must have drawn in step with this one.
  void take(std::size_t lane, const LaneStreams& other, std::size_t other_lane);

 private:
  AlignedVector<std::uint64_t> state_;
  AlignedVector<double> spare_;
  bool has_spare_ = false;
};

}  // namespace noisewright
