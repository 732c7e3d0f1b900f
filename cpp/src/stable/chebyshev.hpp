// Interpolation and quadrature on the N extrema of a Chebyshev polynomial.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>

#include "../support/constants.hpp"

namespace noisewright {

template <std::size_t N>
struct Chebyshev {
  using Row = std::array<double, N>;

  Row nodes;                       // from -1 to 1
  std::array<Row, N> coefficient;  // row k takes values at the nodes to the coefficient of T_k
  Row weights{};                   // of Clenshaw and Curtis's rule
  std::array<Row, N> powers{};     // T_k, constant term first

  static const Chebyshev& get() {
    static const Chebyshev rule;
    return rule;
  }

  static double dot(const Row& row, const double* values) {
    double sums[4] = {};
    for (std::size_t i = 0; i < N; ++i) sums[i % 4] += row[i] * values[i];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }

  // The size of the last coefficients, which bounds the error of a series that converges.
  double remainder(const double* values) const {
    return std::abs(dot(coefficient[N - 2], values)) + std::abs(dot(coefficient[N - 1], values));
  }

 private:
  Chebyshev() {
    const auto halved_at_ends = [](std::size_t i) { return i == 0 || i == N - 1 ? 0.5 : 1.0; };
    const auto cosine = [](std::size_t turns) {
      return std::cos(kPi * static_cast<double>(turns % (2 * N - 2)) / (N - 1));
    };
    for (std::size_t k = 0; k < N; ++k) {
      nodes[k] = cosine(N - 1 - k);
      for (std::size_t i = 0; i < N; ++i) {
        coefficient[k][i] =
            2 * halved_at_ends(k) * halved_at_ends(i) * cosine(k * (N - 1 - i)) / (N - 1);
        if (k % 2 == 0) weights[i] += coefficient[k][i] * 2 / (1 - static_cast<double>(k * k));
        powers[k][i] = k < 2 ? i == k : (i > 0 ? 2 * powers[k - 1][i - 1] : 0) - powers[k - 2][i];
      }
    }
  }
};

}  // namespace noisewright
