// Samplers that look their values up. Each takes one uniform, and constant time, a value.
#pragma once

#include <cstdint>
#include <vector>

#include "noisewright/distributions.hpp"

namespace noisewright {

// By Walker's alias method.
class Discrete final : public Distribution {
 public:
  // The probabilities sum to one, or are empty if all are equal.
  Discrete(const std::vector<double>& values, const std::vector<double>& probabilities);
  void draw(Uniforms& uniforms, double* out, std::size_t n) const override;

 private:
  struct Slot {
    double share;  // of the slot that its first value has
    double values[2];
  };
  std::vector<double> equally_likely_;
  std::vector<Slot> slots_;
};

// A quantile function through `knots` at equally spaced probabilities, of which the part between
// the probabilities `from` and `to` is drawn.
class PiecewiseLinear final : public Distribution {
 public:
  PiecewiseLinear(std::vector<double> knots, double from, double to);
  void draw(Uniforms& uniforms, double* out, std::size_t n) const override;

 private:
  std::vector<double> knots_;
  double start_, span_;  // in units of segments
};

// A quantile function as polynomials in the tail probability p = min(u, 1 - u), so that the upper
// tail is as finely resolved as the lower.
class QuantileTable final : public Distribution {
 public:
  // The value is a polynomial in (p - start) * inverse_width, constant term first.
  struct alignas(kCacheLine) Piece {
    double start, inverse_width, coefficients[6];
  };
  // Each tail's pieces are sorted, from p = 0. Values are clipped to [low, high].
  QuantileTable(const std::vector<Piece>& lower, const std::vector<Piece>& upper, double low,
                double high, bool round_down);
  void draw(Uniforms& uniforms, double* out, std::size_t n) const override;

 private:
  std::vector<Piece> pieces_;
  std::vector<double> starts_;
  std::vector<std::uint32_t> first_piece_;  // for each tail and each cell of p
  double low_, high_;
  bool round_down_;
};

}  // namespace noisewright
