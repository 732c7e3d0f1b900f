#include "noisewright/distributions.hpp"

#include <algorithm>
#include <numeric>

namespace noisewright {
namespace {

// A sample is laid out in chunks. Each has kTile streams of its own, which take turns.
constexpr std::size_t kChunk = 256 * kTile;

void fill(const Distribution& distribution, Uniforms& uniforms, double* out, std::size_t count) {
  for (; count >= kTile; count -= kTile, out += kTile) distribution.draw(uniforms, out, kTile);
  if (count == 0) return;
  alignas(kCacheLine) double rest[kTile];
  distribution.draw(uniforms, rest, whole_groups(count));
  std::copy_n(rest, count, out);
}

// Deals the uniforms of consecutive values out to the lanes.
class GivenUniforms final : public Uniforms {
 public:
  GivenUniforms(const double* uniforms, std::size_t per_value, std::size_t values)
      : next_(uniforms), per_value_(per_value), values_(values) {}
  void next(double* out, std::size_t n) override {
    for (std::size_t lane = 0; lane < values_; ++lane) {
      const double steps = std::min(std::max(0.0, next_[lane * per_value_] * 0x1p52), 0x1p52 - 1);
      out[lane] = (static_cast<double>(static_cast<std::int64_t>(steps)) + 0.5) * 0x1p-52;
    }
    std::fill(out + values_, out + n, 0.5);
    ++next_;
  }

 private:
  const double* next_;
  std::size_t per_value_, values_;
};

}  // namespace

void Uniform::draw(Uniforms& uniforms, double* out, std::size_t n) const {
  alignas(kCacheLine) double u[kTile];
  uniforms.next(u, n);
  kernels().uniform(low_, high_, u, out, n);
}

void Normal::draw(Uniforms& uniforms, double* out, std::size_t n) const {
  uniforms.next_normals(mean_, deviation_, out, n);
}

void InvertedNormal::draw(Uniforms& uniforms, double* out, std::size_t n) const {
  alignas(kCacheLine) double u[kTile];
  uniforms.next(u, n);
  kernels().normal_quantile(u, out, n);
}

void LogNormal::draw(Uniforms& uniforms, double* out, std::size_t n) const {
  uniforms.next_normals(mu_, sigma_, out, n);
  apply_in_place(Op::exp, out, n);
}

void Cauchy::draw(Uniforms& uniforms, double* out, std::size_t n) const {
  uniforms.next(out, n);
  kernels().cauchy(loc_, scale_, out, out, n);
}

void Weibull::draw(Uniforms& uniforms, double* out, std::size_t n) const {
  uniforms.next(out, n);
  kernels().weibull(shape_, scale_, out, out, n);
}

void Bates::draw(Uniforms& uniforms, double* out, std::size_t n) const {
  alignas(kCacheLine) double sum[kTile], first[kTile], second[kTile];
  if (terms_ % 2 == 1) {
    uniforms.next(sum, n);
  } else {
    std::fill_n(sum, n, 0.0);
  }
  const double one = 1;
  const double* operands[] = {sum, &one, first, &one, second};
  for (std::size_t pair = 0; pair < terms_ / 2; ++pair) {
    uniforms.next_pair(first, second, n);
    kernels().combine[1][0](sum, operands, n);
  }
  kernels().rescale(low_, (high_ - low_) / static_cast<double>(terms_), sum, out, n);
}

void transform(const Distribution& distribution, const double* uniforms, double* out,
               std::size_t count) {
  const std::size_t per_value = distribution.uniforms_per_value();
  for (std::size_t first = 0; first < count; first += kTile) {
    const std::size_t values = std::min(kTile, count - first);
    GivenUniforms given(uniforms + first * per_value, per_value, values);
    fill(distribution, given, out + first, values);
  }
}

void sample(const Distribution& distribution, const StreamKey& key, double* out, std::size_t count,
            const Execution& execution) {
  run_parallel(ceil_div(count, kChunk), execution, [&](Worker& worker) {
    LaneStreams streams;
    std::uint64_t indices[kTile];
    for (std::uint64_t chunk = 0; worker.next(chunk);) {
      const std::size_t size = std::min<std::size_t>(kChunk, count - chunk * kChunk);
      std::iota(indices, indices + kTile, chunk * kTile);
      streams.seed(key, indices, whole_groups(std::min(size, kTile)));
      fill(distribution, streams, out + chunk * kChunk, size);
    }
  });
}

}  // namespace noisewright
