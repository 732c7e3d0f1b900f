// Samplers. Each is immutable and may be shared among threads. Constructors trust their arguments.
#pragma once

#include <cstddef>

#include "noisewright/parallel.hpp"
#include "noisewright/streams.hpp"

namespace noisewright {

class Distribution {
 public:
  virtual ~Distribution() = default;
  // n <= kTile is a multiple of kGroup.
  virtual void draw(Uniforms& uniforms, double* out, std::size_t n) const = 0;
};

class Uniform final : public Distribution {
 public:
  Uniform(double low, double high) : low_(low), high_(high) {}
  void draw(Uniforms& uniforms, double* out, std::size_t n) const override;

 private:
  double low_, high_;
};

class Normal final : public Distribution {
 public:
  Normal(double mean, double deviation) : mean_(mean), deviation_(deviation) {}
  void draw(Uniforms& uniforms, double* out, std::size_t n) const override;

 private:
  double mean_, deviation_;
};

// Value i depends on the key and on i alone: not on the threads, nor on the count.
void sample(const Distribution& distribution, const StreamKey& key, double* out, std::size_t count,
            const Execution& execution = {});

}  // namespace noisewright
