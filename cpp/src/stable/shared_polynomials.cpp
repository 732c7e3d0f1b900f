#include "shared_polynomials.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "chebyshev.hpp"
#include "noisewright/kernels.hpp"
#include "noisewright/lanes.hpp"

namespace noisewright {
namespace {

constexpr std::size_t kTerms = 16;
// Fewer arguments than this are not worth a fit that may fail.
constexpr std::ptrdiff_t kFewest = 24;
// In asinh of the place. A wider piece would hardly ever fit.
constexpr double kWidest = 0.9;

struct Argument {
  double place;
  std::size_t index;
};

class Evaluation {
 public:
  Evaluation(const SmoothFunction& function, double* out, Worker& worker)
      : function_(function), out_(out), worker_(worker) {}

  void fill(Argument* first, Argument* last) {
    worker_.throw_if_cancelled();
    if (last - first < kFewest) return alone(first, last);
    double low = first->place, high = low;
    for (const Argument* argument = first; argument != last; ++argument) {
      low = std::min(low, argument->place);
      high = std::max(high, argument->place);
    }
    const double from = std::asinh(low), to = std::asinh(high);
    if (to - from <= kWidest && fit(first, last, low / 2 + high / 2, high / 2 - low / 2)) return;
    const double middle = std::sinh(from / 2 + to / 2);
    Argument* split =
        std::partition(first, last, [=](const Argument& a) { return a.place < middle; });
    if (split == first || split == last) return alone(first, last);
    fill(first, split);
    fill(split, last);
  }

  void alone(const Argument* first, const Argument* last) {
    for (; first != last; ++first) {
      worker_.throw_if_cancelled();
      out_[first->index] = function_.alone(first->index);
    }
  }

 private:
  bool fit(const Argument* first, const Argument* last, double middle, double half) {
    const auto& rule = Chebyshev<kTerms>::get();
    double values[kTerms], least = HUGE_VAL;
    for (std::size_t i = 0; i < kTerms; ++i) {
      values[i] = function_.at(middle + half * rule.nodes[i]);
      if (!std::isfinite(values[i])) return false;
      least = std::min(least, std::abs(values[i]));
    }
    // Where the nodes are too close to be told apart, so are the arguments.
    const bool distinct = half > 1e-12 * std::abs(middle) && half > 1e-300;
    const double tolerance = 1e-11 + 1e-13 * least, level = values[kTerms / 2];
    for (double& value : values) value -= level;
    if (!(rule.remainder(values) <= tolerance) || (!distinct && std::abs(values[0]) > tolerance)) {
      return false;
    }

    double coefficients[kTerms] = {level};
    for (std::size_t k = 0; k < kTerms; ++k) {
      const double weight = rule.dot(rule.coefficient[k], values);
      for (std::size_t i = 0; i <= k; ++i) coefficients[i] += weight * rule.powers[k][i];
    }
    const double gain = distinct ? 1 / half : 0;
    for (double tile[kTile] = {}; first < last;) {
      const std::size_t count = std::min<std::size_t>(kTile, last - first);
      for (std::size_t i = 0; i < count; ++i) tile[i] = (first[i].place - middle) * gain;
      kernels().polynomial_16(coefficients, tile, tile, whole_groups(count));
      for (std::size_t i = 0; i < count; ++i) out_[first[i].index] = tile[i];
      first += count;
    }
    return true;
  }

  const SmoothFunction& function_;
  double* out_;
  Worker& worker_;
};

}  // namespace

void evaluate_shared(const SmoothFunction& function, const double* places, double* out,
                     std::size_t count, Worker& worker) {
  std::vector<Argument> arguments(count);
  for (std::size_t i = 0; i < count; ++i) arguments[i] = {places[i], i};
  Argument *first = arguments.data(), *last = first + count;
  Argument* infinite =
      std::partition(first, last, [](const Argument& a) { return std::isfinite(a.place); });
  Evaluation evaluation(function, out, worker);
  evaluation.fill(first, infinite);
  evaluation.alone(infinite, last);
}

}  // namespace noisewright
