// Random access to the samples of a signal.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "noisewright/distributions.hpp"
#include "noisewright/generators.hpp"

namespace noisewright {

// The uniforms of lane i come from Philox at the counter (paths[i], indices[i]), under a key that
// changes with each pair drawn. Use one for one draw of a law.
class CounterUniforms final : public Uniforms {
 public:
  CounterUniforms(const StreamKey& key, const std::uint64_t* paths, const std::uint64_t* indices)
      : seed_(std::uint64_t{key.key[1]} << 32 | key.key[0]), paths_(paths), indices_(indices) {}
  void next(double* out, std::size_t n) override;
  void next_pair(double* first, double* second, std::size_t n) override;

 private:
  std::uint64_t seed_, pairs_ = 0;
  const std::uint64_t *paths_, *indices_;
};

// The samples of one realisation. Not thread-safe.
class SampleStream {
 public:
  virtual ~SampleStream() = default;
  // n <= kTile is a multiple of kGroup. A stream goes by the samples' indices or by their times,
  // and is always used with the same law.
  virtual void draw(const Distribution& law, const std::uint64_t* indices, const double* times,
                    double* out, std::size_t n) = 0;
};

// What path number `path` of an ensemble sees.
std::unique_ptr<SampleStream> counter_stream(const StreamKey& key, std::uint64_t path);

std::unique_ptr<SampleStream> dircs_stream(const Dircs& dircs);

// Samples 0, 1, 2, ... from one generator and -1, -2, ... from the other. Reaching a sample takes
// time in proportion to its index, the first time; `poll` is called meanwhile, and may throw.
std::unique_ptr<SampleStream> sequential_stream(std::unique_ptr<Generator> forward,
                                                std::unique_ptr<Generator> backward,
                                                std::function<void()> poll);

}  // namespace noisewright
