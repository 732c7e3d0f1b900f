#include "stable_integral.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <utility>

#include "../support/constants.hpp"
#include "bracketed_root.hpp"
#include "chebyshev.hpp"
#include "double_double.hpp"
#include "noisewright/stable.hpp"

namespace noisewright {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// Every formula keeps its relative accuracy as 1 - alpha vanishes, and S0 is continuous. So alpha =
// 1 is served by a distance from 1 far below what a double could show.
constexpr double kEpsilonAtOne = 1e-40;
// Beyond these, the first term of a series is right to rounding, or in a light tail to 1e-10 of a
// logarithm.
constexpr double kNearZeta = 1e-28, kFarTail = 1e-18, kDeepInLightTail = 1e5;

using Rule = Chebyshev<StablePeak::kNodes>;

// The sine of an angle in [0, 1], given also its distance from 1.
double sine(double angle, double supplement) { return std::sin(kPi * std::min(angle, supplement)); }

// Each probability is known to its own relative accuracy. The larger is best had from the smaller.
StableLogs with_tails(double log_pdf, double log_cdf, double log_sf) {
  if (log_cdf < log_sf) return {log_pdf, log_cdf, std::log1p(-std::exp(log_cdf))};
  return {log_pdf, std::log1p(-std::exp(log_sf)), log_sf};
}

}  // namespace

// g = (s1 / (hypotenuse Q))^k hypotenuse sin(phi) / sin(v), with Q = sin(alpha u) / sin(v) and
// k = alpha / (alpha - 1). It is monotone in s = ln(u / v), the variable of integration.
class StableIntegral::Integrand {
 public:
  struct Sums {
    double density = 0;  // of g exp(floor - g)
    double below = 0;    // of exp(floor - g)
    double above = 0;    // of 1 - exp(floor - g)
  };

  Integrand(const Side& side, const StablePoint& point)
      : side_(side),
        a_(side.angles),
        ratio_(point.s1 / side.hypotenuse),
        // Near alpha = 1 both the ratio and Q are near 1, and k magnifies their rounding.
        near_one_(side.shift > 4 && std::abs(point.s0) < side.shift / 2),
        log_ratio_(near_one_ ? std::log1p(point.s0 / side.shift) -
                                   std::log1p(1 / (side.shift * side.shift)) / 2
                             : std::log(ratio_)) {}

  // The least value of g on a light side.
  double log_floor() const {
    const double log_alpha =
        std::abs(a_.epsilon) < 0.5 ? std::log1p(-a_.epsilon) : std::log(a_.alpha);
    return a_.alpha / a_.epsilon * (log_alpha - log_ratio_) +
           std::log(side_.hypotenuse * std::abs(a_.epsilon));
  }

  Sums integrate(double floor) const {
    double slope = 0;
    const StablePeak peak = find_peak(floor, slope);
    const double towards_large = a_.epsilon > 0 ? 1 : -1;
    double density = 0;
    const double kept = march(peak, towards_large, true, std::min(3.8 / slope, 3.0), density);
    const double lost = march(peak, -towards_large, false, std::min(8 / slope, 3.0), density);
    const auto [small, large] =
        towards_large > 0 ? std::pair(peak.u, peak.v) : std::pair(peak.v, peak.u);
    return {density, small - lost + kept, large + lost - kept};
  }

 private:
  StablePeak sample(double s, double& slope) const {
    StablePeak p{};
    p.angles = a_;
    p.u = a_.width / (1 + std::exp(-s));
    p.v = a_.width / (1 + std::exp(s));
    const double phi = a_.phi_start + std::abs(a_.epsilon) * (a_.epsilon > 0 ? p.u : p.v);
    p.sin_v = sine(p.v, a_.width_gap + p.u);
    p.sin_alpha_u = sine(a_.alpha * p.u, a_.alpha_gap + a_.alpha * p.v);
    p.sin_phi = sine(phi, a_.alpha * p.u + p.v);
    const double cot_v = std::cos(kPi * p.v) / p.sin_v, cos_phi = std::cos(kPi * phi);

    const double q = p.sin_alpha_u / p.sin_v;
    const double log_base =
        near_one_ && std::abs(q - 1) < 0.6
            ? log_ratio_ - std::log1p(p.sin_phi * (cot_v - p.sin_phi / (1 + cos_phi)))
            : std::log(ratio_ / q);
    const double power = -a_.alpha / a_.epsilon;
    p.log_g = power * log_base + std::log(side_.hypotenuse * p.sin_phi / p.sin_v);

    const double of_q =
        (p.sin_phi / p.sin_v - a_.epsilon * std::cos(kPi * a_.alpha * p.u)) / p.sin_alpha_u;
    slope = (a_.epsilon * cos_phi / p.sin_phi + cot_v - power * of_q) * kPi * p.u * p.v / a_.width;
    return p;
  }

  // Near where g = floor + 1. `slope` is that of g there.
  StablePeak find_peak(double floor, double& slope) const {
    const double sign = a_.epsilon > 0 ? 1 : -1, target = std::log1p(floor);
    const double tolerance = 0.2 / (floor + 1);
    StablePeak peak{};
    const auto miss = [&](double s) {
      peak = sample(s, slope);
      return ValueAndSlope{sign * (peak.log_g - target), sign * slope};
    };
    bracketed_root(miss, -sign * target / 2, -300, 300, tolerance);
    // The peak is then narrower than the rounding of s. Moving it here changes x by as little.
    if (std::abs(peak.log_g - target) > tolerance) peak.log_g = target;
    peak.floor = floor;
    slope = std::abs(slope) * (floor + 1);
    return peak;
  }

  // Integrates away from the peak, in panels as wide as the integrand allows. Adds to `density`,
  // and returns the integral of exp(floor - g) where g is large, or of 1 less that where it is
  // small.
  static double march(const StablePeak& peak, double direction, bool large, double width,
                      double& density) {
    constexpr std::size_t kLast = StablePeak::kNodes - 1;
    const Rule& rule = Rule::get();
    const double tolerance = 1e-11 + 1e-14 * peak.floor;
    double start = 0, tail = 0;
    StablePanel panel;
    for (int attempts = 0; attempts < 1000; ++attempts) {
      const double half = width / 2;
      kernels().stable_panel(peak, direction * start, direction * half, rule.nodes.data(), large,
                             panel);
      const double part = half * Rule::dot(rule.weights, panel.density);
      const double error = half * rule.remainder(panel.density) / (tolerance * (density + part));
      if (error > 1) {
        width *= error > 1e4 ? 0.3 : 0.6;
        continue;
      }
      density += part;
      tail += half * Rule::dot(rule.weights, panel.tail);
      // g is monotone, which bounds all that lies beyond, a second hump included.
      const double beyond = direction > 0 ? panel.v[kLast] : panel.u[kLast];
      const double g = panel.g[kLast];
      if (beyond * g * (large ? std::exp(peak.floor - g) : 1) <= 1e-14 * density) return tail;
      start += width;
      width = std::min(width * (error < 1e-3 ? 3 : 1.5), 24.0);
    }
    throw std::runtime_error("the stable integral did not converge");
  }

  const Side& side_;
  const StableAngles& a_;
  double ratio_;
  bool near_one_;
  double log_ratio_;
};

StableIntegral::StableIntegral(double alpha, double beta)
    : beta_(beta), right_(side(alpha, beta)), left_(side(alpha, -beta)) {}

StableIntegral::Side StableIntegral::side(double alpha, double beta) {
  StableAngles a{};
  a.alpha = alpha;
  a.epsilon = alpha == 1 ? kEpsilonAtOne : 1 - alpha;
  const double tangent = alpha == 1 ? 2 / (kPi * kEpsilonAtOne) : stable_tangent_size(alpha);
  // atan(tangent) + atan(b tangent), or its supplement, in a form that vanishes without cancelling.
  const auto angle = [&](double b, double sign) {
    return std::atan2((1 + b) * tangent, sign * (1 - b * tangent * tangent)) / kPi;
  };
  if (a.epsilon > 0) {
    a.width = angle(beta, 1) / alpha;
    a.phi_start = a.width_gap = angle(-beta, 1) / alpha;
    a.alpha_gap = a.epsilon + alpha * a.width_gap;
  } else {
    a.width = angle(beta, -1) / alpha;
    a.phi_start = a.alpha_gap = angle(beta, 1);
    a.width_gap = (a.alpha_gap - a.epsilon) / alpha;
  }
  if (beta == 0) a.width = a.width_gap = 0.5;
  if (a.epsilon > 0) a.phi_start = a.width_gap;
  const double shift = beta * std::copysign(tangent, a.epsilon);
  return {a, shift, std::hypot(1.0, shift), a.phi_start == 0};
}

double StableIntegral::shifted(double x, double sign) const {
  const double rough = x + sign * shift(), alpha = right_.angles.alpha;
  const bool cancels = std::abs(rough) < std::abs(shift()) / 64;
  if (!(cancels || x == 0) || alpha == 1 || beta_ == 0) return rough;
  // The rounding of the shift would show: the density has features far narrower than it.
  const DoubleDouble tangent = quarter_turn_sine({std::min(alpha, 2 - alpha)}) /
                               quarter_turn_sine(DoubleDouble::sum(1, -alpha));
  return (DoubleDouble{x} - tangent * DoubleDouble{-sign * beta_}).high;
}

StableLogs StableIntegral::at(const StablePoint& point) const {
  if (point.s1 >= 0) return on_side(right_, point);
  const StableLogs mirrored = on_side(left_, {-point.s0, -point.s1});
  return {mirrored.pdf, mirrored.sf, mirrored.cdf};
}

StableLogs StableIntegral::on_side(const Side& side, const StablePoint& point) {
  const StableAngles& a = side.angles;
  const double z = point.s1, alpha = a.alpha;
  const bool below_one = a.epsilon > 0;
  if (a.width == 0 || z == kInfinity) return {-kInfinity, 0, -kInfinity};
  if (alpha == 2 && z < 50) {
    return with_tails(-z * z / 4 - std::log(4 * kPi) / 2, 0, std::log(std::erfc(z / 2) / 2));
  }
  if (z == 0 || (z < kNearZeta * side.hypotenuse && !(side.light && below_one))) {
    const double height = std::tgamma(1 + 1 / alpha) * sine(a.width, a.width_gap) / kPi;
    return {std::log(height) - std::log(side.hypotenuse) / alpha, std::log(a.width_gap),
            std::log(a.width)};
  }
  const double log_z = std::log(z), log_term = std::log(side.hypotenuse) - alpha * log_z;
  if (log_term < std::log(kFarTail) && a.alpha_gap > 0) {
    const double log_sf =
        log_term + std::log(std::tgamma(alpha) * sine(alpha * a.width, a.alpha_gap) / kPi);
    return with_tails(log_sf + std::log(alpha) - log_z, 0, log_sf);
  }

  const Integrand integrand(side, point);
  const double log_floor = side.light ? integrand.log_floor() : -kInfinity;
  const double floor = std::exp(log_floor),
               log_gain = std::log(alpha / std::abs(a.epsilon)) - log_z;
  double log_pdf = 0, log_below = 0, log_above = 0;
  if (floor > kDeepInLightTail) {
    log_below = -floor - (std::log(2 * kPi * alpha) + log_floor) / 2;
    log_pdf = log_gain + log_below + log_floor;
  } else {
    const Integrand::Sums sums = integrand.integrate(floor);
    log_pdf = std::log(alpha * sums.density / std::abs(a.epsilon) / z) - floor;
    // The other side's probability, width_gap, belongs to the cdf.
    log_below = std::log(sums.below + (below_one ? a.width_gap : 0)) - floor;
    log_above = std::log(std::exp(-floor) * sums.above - a.width * std::expm1(-floor) +
                         (below_one ? 0 : a.width_gap));
  }
  return below_one ? with_tails(log_pdf, log_below, log_above)
                   : with_tails(log_pdf, log_above, log_below);
}

}  // namespace noisewright
