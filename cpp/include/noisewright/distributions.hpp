// Samplers. Each is immutable and may be shared among threads. Constructors trust their arguments.
#pragma once

#include <cstddef>

#include "noisewright/parallel.hpp"
#include "noisewright/streams.hpp"

namespace noisewright {

class Distribution {
 public:
  virtual ~Distribution() = default;
  // The most that a draw asks for, a pair or a normal counting as two.
  virtual std::size_t uniforms_per_value() const { return 1; }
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
  std::size_t uniforms_per_value() const override { return 2; }
  void draw(Uniforms& uniforms, double* out, std::size_t n) const override;

 private:
  double mean_, deviation_;
};

// The standard normal law by its quantile function, to a relative 2e-10, for evenly spread points.
class InvertedNormal final : public Distribution {
 public:
  void draw(Uniforms& uniforms, double* out, std::size_t n) const override;
};

class LogNormal final : public Distribution {
 public:
  LogNormal(double mu, double sigma) : mu_(mu), sigma_(sigma) {}
  std::size_t uniforms_per_value() const override { return 2; }
  void draw(Uniforms& uniforms, double* out, std::size_t n) const override;

 private:
  double mu_, sigma_;
};

class Cauchy final : public Distribution {
 public:
  Cauchy(double loc, double scale) : loc_(loc), scale_(scale) {}
  void draw(Uniforms& uniforms, double* out, std::size_t n) const override;

 private:
  double loc_, scale_;
};

// With shape 1, the exponential law.
class Weibull final : public Distribution {
 public:
  Weibull(double shape, double scale) : shape_(shape), scale_(scale) {}
  void draw(Uniforms& uniforms, double* out, std::size_t n) const override;

 private:
  double shape_, scale_;
};

// The mean of `terms` uniforms between `low` and `high`.
class Bates final : public Distribution {
 public:
  Bates(std::size_t terms, double low, double high) : terms_(terms), low_(low), high_(high) {}
  std::size_t uniforms_per_value() const override { return terms_; }
  void draw(Uniforms& uniforms, double* out, std::size_t n) const override;

 private:
  std::size_t terms_;
  double low_, high_;
};

// Each value from the next uniforms_per_value() of these numbers in [0, 1), each of which is first
// moved to the middle of its step of 2^-52.
void transform(const Distribution& distribution, const double* uniforms, double* out,
               std::size_t count);

// Value i depends on the key and on i alone: not on the threads, nor on the count.
void sample(const Distribution& distribution, const StreamKey& key, double* out, std::size_t count,
            const Execution& execution = {});

}  // namespace noisewright
