#include "noisewright/stable_law.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <vector>

#include "bracketed_root.hpp"
#include "noisewright/lanes.hpp"
#include "shared_polynomials.hpp"
#include "stable_integral.hpp"

namespace noisewright {
namespace {

constexpr std::size_t kPointsAChunk = std::size_t{1} << 18;

// Works in the "place": S0 where the two parameterisations lie far apart, and otherwise S1, whose
// origin is where a small alpha has its spike and a one-sided law its edge.
class Evaluator {
 public:
  Evaluator(double alpha, double beta, Parameterization parameterization)
      : integral_(alpha, beta),
        given_s0_(parameterization == Parameterization::S0 || alpha == 1),
        place_s0_(std::abs(integral_.shift()) > 4 || alpha == 1),
        alpha_(alpha),
        beta_(beta) {}

  void log_pdf(const double* x, double* out, std::size_t count, Worker& worker) const {
    at_values([](const StableLogs& logs) { return logs.pdf; }, x, out, count, worker);
  }

  // Both tails come from the log-odds, so they keep their relative accuracy and add up to 1.
  void tail(double sign, const double* x, double* out, std::size_t count, Worker& worker) const {
    at_values([](const StableLogs& logs) { return logs.cdf - logs.sf; }, x, out, count, worker);
    for (std::size_t i = 0; i < count; ++i) {
      const double odds = std::exp(-std::abs(out[i]));
      out[i] = sign * out[i] > 0 ? 1 - odds / (1 + odds) : odds / (1 + odds);
    }
  }

  void quantile(double sign, const double* p, double* out, std::size_t count,
                Worker& worker) const {
    std::vector<double> log_odds(count);
    for (std::size_t i = 0; i < count; ++i) log_odds[i] = sign * std::log(p[i] / (1 - p[i]));
    // A quantile is sought as y = asinh(place / unit), with the unit of the narrowest feature.
    const bool one_sided = alpha_ < 1 && std::abs(beta_) == 1;
    const double spike = 2 * std::tgamma(1 + 1 / alpha_) / std::tgamma(1 + 2 / alpha_);
    const double unit = one_sided && !place_s0_ ? 1e-40 : std::min(spike, 1.0);
    double last = std::asinh((place_s0_ ? 0 : integral_.shift()) / unit);
    const auto solve = [&](double odds) {
      const double y = std::isinf(odds) ? odds : solve_for(odds, unit, last);
      if (count > 1 && std::isfinite(y)) last = y;
      return y;
    };
    evaluate_shared({solve, [&](std::size_t i) { return solve(log_odds[i]); }}, log_odds.data(),
                    out, count, worker);
    for (std::size_t i = 0; i < count; ++i) {
      const bool at_edge = one_sided && log_odds[i] == -beta_ * HUGE_VAL;
      const bool at_centre = beta_ == 0 && log_odds[i] == 0;
      const StablePoint point =
          at_edge || at_centre ? integral_.from_s1(0) : from_place(stretched(out[i], unit));
      out[i] = given_s0_ ? point.s0 : point.s1;
    }
  }

 private:
  StablePoint from_given(double x) const {
    return given_s0_ ? integral_.from_s0(x) : integral_.from_s1(x);
  }
  StablePoint from_place(double x) const {
    return place_s0_ ? integral_.from_s0(x) : integral_.from_s1(x);
  }

  template <class Pick>
  void at_values(const Pick& pick, const double* x, double* out, std::size_t count,
                 Worker& worker) const {
    std::vector<double> places(x, x + count);
    if (place_s0_ != given_s0_) {
      for (double& place : places) place = place_s0_ ? from_given(place).s0 : from_given(place).s1;
    }
    evaluate_shared({[&](double place) { return pick(integral_.at(from_place(place))); },
                     [&](std::size_t i) { return pick(integral_.at(from_given(x[i]))); }},
                    places.data(), out, count, worker);
  }

  // unit sinh(y), where the sinh alone could overflow.
  static double stretched(double y, double unit) {
    if (std::abs(y) < 700) return unit * std::sinh(y);
    return std::copysign(std::exp(std::abs(y) + std::log(unit / 2)), y);
  }

  double solve_for(double log_odds, double unit, double guess) const {
    // In a light tail the log-odds grow exponentially, and their asinh no faster than linearly.
    const double target = std::asinh(log_odds);
    ValueAndSlope found{};
    const auto miss = [&](double y) {
      const double place = stretched(y, unit);
      const StableLogs logs = integral_.at(from_place(place));
      const double odds = logs.cdf - logs.sf;
      const double rate =
          std::exp(logs.pdf - logs.cdf - logs.sf + std::log(std::hypot(place, unit)));
      // That difference of logarithms is all rounding where they are vast.
      return found = {std::asinh(odds) - target,
                      std::abs(odds) < 1e9 ? rate / std::hypot(1.0, odds) : 0};
    };
    const double reach = std::log(std::numeric_limits<double>::max()) - std::log(unit / 2);
    const double y = bracketed_root(miss, guess, -reach, reach, 1e-9 / std::hypot(1.0, log_odds));
    if (std::abs(y) > reach - 1e-9) return y * HUGE_VAL;
    return found.slope > 0 ? y - found.value / found.slope : y;
  }

  StableIntegral integral_;
  bool given_s0_, place_s0_;
  double alpha_, beta_;
};

}  // namespace

StableLaw::StableLaw(double alpha, double beta, Parameterization parameterization)
    : alpha_(alpha), beta_(alpha == 2 ? 0 : beta), parameterization_(parameterization) {
  if (!(alpha >= kSmallestAlpha && alpha <= 2 && std::abs(beta) <= 1)) {
    throw std::invalid_argument("the stable law needs alpha in [0.1, 2] and beta in [-1, 1]");
  }
}

void StableLaw::evaluate(Function function, const double* arguments, double* out, std::size_t count,
                         const Execution& execution) const {
  const bool takes_probabilities = function == Function::ppf || function == Function::isf;
  const auto valid = [&](double x) {
    return takes_probabilities ? x >= 0 && x <= 1 : !std::isnan(x);
  };
  if (!std::all_of(arguments, arguments + count, valid)) {
    throw std::invalid_argument("an argument of the stable law is NaN, or no probability");
  }
  const Evaluator evaluator(alpha_, beta_, parameterization_);
  const double sign = function == Function::sf || function == Function::isf ? -1 : 1;
  run_parallel(ceil_div(count, kPointsAChunk), execution, [&](Worker& worker) {
    for (std::uint64_t task = 0; worker.next(task);) {
      const std::size_t first = task * kPointsAChunk, size = std::min(kPointsAChunk, count - first);
      if (function == Function::log_pdf) {
        evaluator.log_pdf(arguments + first, out + first, size, worker);
      } else if (takes_probabilities) {
        evaluator.quantile(sign, arguments + first, out + first, size, worker);
      } else {
        evaluator.tail(sign, arguments + first, out + first, size, worker);
      }
    }
  });
}

}  // namespace noisewright
