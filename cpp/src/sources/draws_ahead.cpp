#include "draws_ahead.hpp"

#include <algorithm>

namespace noisewright {
namespace {

// Few at first, since a path may want only one, or change its law at each step.
constexpr std::size_t kFewestAhead = 2 * kGroup, kMostAhead = 128;

// xoshiro256++, as in simd/stream_kernels.cpp.
std::uint64_t next_word(DrawsAhead::Stream& s) {
  const auto rotated = [](std::uint64_t x, int count) { return x << count | x >> (64 - count); };
  const std::uint64_t result = rotated(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;
  s[2] ^= s[0];
  s[3] ^= s[1];
  s[1] ^= s[2];
  s[0] ^= s[3];
  s[2] ^= shifted;
  s[3] = rotated(s[3], 45);
  return result;
}

// Deals one stream out to the lanes, for a law whose draw makes one call.
class OneStream final : public Uniforms {
 public:
  explicit OneStream(const DrawsAhead::Stream& start) : stream(start) {}

  void next(double* out, std::size_t n) override {
    for (std::size_t lane = 0; lane < n; ++lane) out[lane] = next_uniform();
  }

  void next_pair(double* first, double* second, std::size_t n) override {
    for (std::size_t lane = 0; lane < n; ++lane) {
      first[lane] = next_uniform();
      second[lane] = next_uniform();
    }
  }

  void next_normals(double mean, double deviation, double* out, std::size_t n) override {
    alignas(kCacheLine) std::uint64_t first[kMostAhead / 2], second[kMostAhead / 2];
    alignas(kCacheLine) double even[kMostAhead / 2], odd[kMostAhead / 2];
    for (std::size_t pair = 0; pair < n / 2; ++pair) {
      first[pair] = next_word(stream);
      second[pair] = next_word(stream);
    }
    kernels().normal_pairs(first, second, mean, deviation, even, odd, n / 2);
    kernels().rescale(mean, deviation, odd, odd, n / 2);
    for (std::size_t pair = 0; pair < n / 2; ++pair) {
      out[2 * pair] = even[pair];
      out[2 * pair + 1] = odd[pair];
    }
  }

  DrawsAhead::Stream stream;

 private:
  double next_uniform() {
    const auto steps = static_cast<std::int64_t>(next_word(stream) >> 12);
    return (static_cast<double>(steps) + 0.5) * 0x1p-52;
  }
};

}  // namespace

void DrawsAhead::begin(const StreamKey& key, const Block& block) {
  std::uint64_t words[4 * kGroup];
  kernels().seed_streams(key, block.indices, words, kGroup);
  paths_ = block.count;
  made_ = used_ = 0;
  for (std::size_t lane = 0; lane < paths_; ++lane) {
    for (std::size_t k = 0; k < 4; ++k) streams_[lane][k] = words[k * kGroup + lane];
  }
}

void DrawsAhead::remove(std::size_t lane, std::size_t last) {
  streams_[lane] = streams_[last];
  before_values_[lane] = before_values_[last];
  move_lane(values_, kGroup, lane, last);
  paths_ = last;
}

void DrawsAhead::forget(std::size_t uniforms_per_value) {
  for (std::size_t lane = 0; lane < paths_ && used_ < made_; ++lane) {
    streams_[lane] = before_values_[lane];
    for (std::size_t k = 0; k < used_ * uniforms_per_value; ++k) next_word(streams_[lane]);
  }
  made_ = used_ = 0;
}

void DrawsAhead::make(const Distribution& law) {
  made_ = std::clamp(2 * made_, kFewestAhead, kMostAhead);
  used_ = 0;
  values_.resize(made_ * kGroup);
  for (std::size_t lane = 0; lane < paths_; ++lane) {
    alignas(kCacheLine) double draws[kMostAhead];
    before_values_[lane] = streams_[lane];
    OneStream uniforms(streams_[lane]);
    law.draw(uniforms, draws, made_);
    streams_[lane] = uniforms.stream;
    for (std::size_t k = 0; k < made_; ++k) {
      // The idle lanes follow the first path.
      if (lane == 0) std::fill_n(&values_[k * kGroup], kGroup, draws[k]);
      values_[k * kGroup + lane] = draws[k];
    }
  }
}

}  // namespace noisewright
