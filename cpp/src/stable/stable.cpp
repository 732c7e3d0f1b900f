#include "noisewright/stable.hpp"

#include <algorithm>
#include <cmath>

#include "../support/constants.hpp"
#include "chebyshev.hpp"

namespace noisewright {
namespace {

// Beyond this shift between S1 and S0, subtracting it would cost more than four bits.
constexpr double kLargestPlainShift = 16;
// Keeps 1 / alpha finite. Every variate is 0 or infinite long before.
constexpr double kSmallestAlpha = 1e-100;

// The formula's angles for alpha != 1 and beta >= 0. All that vanish at beta = 1 come from
// `gap` = (atan(T) - atan(beta T)) / pi, so they are exactly zero there and accurate nearby.
void set_angles(StableConstants& c, double beta) {
  const double tangent = stable_tangent_size(c.alpha);
  const double gap = std::atan2((1 - beta) * tangent, 1 + beta * tangent * tangent) / kPi;
  c.cosine_u = gap;
  if (c.alpha < 1) {
    c.skew = beta * tangent;
    c.sine_start = gap;
    c.sine_gap_u = 1 - gap;
    c.sine_gap_v = c.epsilon + gap;
    c.cosine_v = c.alpha - gap;
  } else {
    c.skew = -beta * tangent;
    c.sine_start = 1 - gap;
    c.sine_gap_u = gap;
    c.sine_gap_v = (2 - c.alpha) - gap;
    c.cosine_v = c.sine_gap_v;
  }
  if (beta == 0) c.sine_start = c.alpha / 2;
  c.cosine_gain = std::hypot(1.0, c.skew);
  c.log2_gain = std::log2(c.cosine_gain) / c.alpha;
}

// sin(pi x) / x, given also 1 - x.
double sine_over(double x, double rest) {
  return x == 0 ? kPi : std::sin(kPi * std::min(std::abs(x), rest)) / std::abs(x);
}

// Sets the constants of the quicker formula, unless its polynomial would lose accuracy. That is so
// where alpha is small, and where the numerator nearly vanishes at an end.
bool fit_polynomial(StableConstants& c) {
  const double slope = std::abs(c.epsilon), power = c.epsilon / c.alpha;
  c.zero = c.sine_start / c.alpha;
  c.q_u = c.cosine_u / slope;
  c.q_v = c.cosine_v / slope;
  c.even = c.skew == 0;
  const auto smooth_part = [&](double u) {
    const double v = 1 - u, angle = c.alpha * u - c.sine_start;
    const double rest = angle > 0 ? c.sine_gap_v + c.alpha * v : c.sine_gap_u + c.alpha * u;
    const double cosine = sine_over(std::min(u, v), 1) / std::max(u, v);
    const auto [near, far] = std::minmax({c.cosine_u + slope * u, c.cosine_v + slope * v});
    const double second = slope * slope * sine_over(near, far) / far;
    return c.alpha * sine_over(angle, rest) / cosine * std::pow(second / cosine / kLn2, power);
  };

  using Rule = Chebyshev<StableConstants::kMostTerms + 2>;
  const Rule& rule = Rule::get();
  Rule::Row values{}, series{};
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = smooth_part((1 + rule.nodes[i]) / 2);
  const auto [least, most] = std::minmax_element(values.begin(), values.end());
  if (!(*least > *most / 8 && std::isfinite(*most) && c.alpha > 0.3)) return false;
  const double level = values[values.size() / 2], negligible = 3e-15 * *least;
  for (double& value : values) value -= level;
  for (std::size_t k = 0; k < series.size(); ++k)
    series[k] = Rule::dot(rule.coefficient[k], values.data());
  series[0] += level;
  std::size_t terms = series.size();
  while (terms > 2 && std::abs(series[terms - 1]) < negligible) --terms;
  if (terms > StableConstants::kMostTerms) return false;

  const std::size_t stride = c.even ? 2 : 1;
  c.terms = ceil_div(terms, stride);
  for (std::size_t i = 0; i < terms; i += stride) {
    double sum = 0;
    for (std::size_t k = terms; k-- > i;) sum += series[k] * rule.powers[k][i];
    c.polynomial[i / stride] = std::ldexp(sum, static_cast<int>(i));
  }
  return true;
}

}  // namespace

double stable_tangent_size(double alpha) {
  const double to_pole = std::abs(1 - alpha);
  if (to_pole < 0.5) return 1 / std::tan(kPi / 2 * to_pole);
  return std::tan(kPi / 2 * std::min(alpha, 2 - alpha));
}

Stable::Stable(double alpha, double beta, double scale, double loc,
               Parameterization parameterization) {
  StableConstants& c = constants_;
  c.alpha = std::max(alpha, kSmallestAlpha);
  c.epsilon = 1 - alpha;
  // A negative beta gives the mirror image.
  c.scale = beta < 0 ? -scale : scale;
  c.shift = loc;
  beta = std::abs(beta);

  if (alpha == 1) {
    kernel_ = &Kernels::stable_at_one;
    c.skew = 2 / kPi * beta;
    // 1 + skew V as cosine_u + cosine_gain u, which does not cancel.
    c.cosine_u = 1 - beta;
    c.cosine_gain = 2 * beta;
    if (parameterization == Parameterization::S1) c.shift += c.skew * c.scale * std::log(scale);
    return;
  }
  set_angles(c, beta);
  if (fit_polynomial(c)) kernel_ = &Kernels::stable_fitted;
  if (parameterization == Parameterization::S1) return;
  if (std::abs(c.skew) > kLargestPlainShift) {
    kernel_ = &Kernels::stable_near_one;
  } else {
    c.shift -= c.skew * c.scale;
  }
}

Stable Stable::increment(double alpha, double beta, double duration) {
  if (alpha == 1) return {alpha, beta, duration, 0, Parameterization::S1};
  Stable law(alpha, beta, 1, 0, Parameterization::S1);
  // For a small alpha the scale underflows and the variate overflows, but their product need not.
  law.constants_.log2_gain += std::log2(duration) / law.constants_.alpha;
  return law;
}

void Stable::draw(Uniforms& uniforms, double* out, std::size_t n) const {
  alignas(kCacheLine) double angle[kTile], radius[kTile];
  uniforms.next_pair(angle, radius, n);
  (kernels().*kernel_)(constants_, angle, radius, out, n);
}

}  // namespace noisewright
