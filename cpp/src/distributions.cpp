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

}  // namespace

void Uniform::draw(Uniforms& uniforms, double* out, std::size_t n) const {
  alignas(kCacheLine) double u[kTile];
  uniforms.next(u, n);
  kernels().uniform(low_, high_, u, out, n);
}

void Normal::draw(Uniforms& uniforms, double* out, std::size_t n) const {
  uniforms.next_normals(mean_, deviation_, out, n);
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
