// From uniforms to variates. Each kernel is several short loops, whose packs and constants fit in
// the registers.
#include "math.hpp"

namespace noisewright::NOISEWRIGHT_ISA {
namespace {

void uniform(double low, double high, const double* u, double* out, std::size_t n) {
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) { lanes.put(out, min(fma(lanes.of(u), high - low, low), high)); });
}

// sqrt(-2 ln(radius)) sin(pi (angle - 1/2)): half a turn gives the sine its whole law.
void box_muller(double mean, double deviation, const double* angle, const double* radius,
                double* out, std::size_t n) {
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    const auto length = sqrt(-2 * kLn2 * log2_unit(lanes.of(radius)));
    lanes.put(out, fma(deviation * length, sin_pi_half(lanes.of(angle) - 0.5), mean));
  });
}

void normal_quantile(const double* u, double* out, std::size_t n) {
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    const auto p = lanes.of(u);
    lanes.put(out, -kLn2 * log2_normal(4.0 * p * (1.0 - p)));
  });
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    const auto y = lanes.of(out);
    const auto centre = polynomial(y - 2.5, kNormalCentre);
    const auto tails = polynomial(sqrt(y) - 4.1, kNormalTails);
    const auto ratio =
        each(NOISEWRIGHT_LAMBDA((Vec x, Vec a, Vec b), select(x < 5.0, a, b)), y, centre, tails);
    lanes.put(out, (2.0 * lanes.of(u) - 1.0) * ratio);
  });
}

void rescale(double shift, double scale, const double* x, double* out, std::size_t n) {
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) { lanes.put(out, fma(lanes.of(x), scale, shift)); });
}

void weibull(double shape, double scale, const double* u, double* out, std::size_t n) {
  const double gain = -kLn2 * (shape == 1 ? scale : 1);
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) { lanes.put(out, gain * log2_unit(1.0 - lanes.of(u))); });
  if (shape == 1) return;
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) { lanes.put(out, (1 / shape) * log2_normal(lanes.of(out))); });
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) { lanes.put(out, scale * exp2_clamped(lanes.of(out))); });
}

void piecewise_linear(const double* knots, std::size_t count, double start, double span, double* u,
                      std::size_t n) {
#if defined(__AVX512F__)
  if (count <= 32) {  // the knots fit in four registers
    double padded[33] = {};
    for (std::size_t i = 0; i < count; ++i) padded[i] = knots[i];
    const auto look_up = [](const double* table, Bits index) {
      const Vec lower = _mm512_permutex2var_pd(load(table), index, load(table + 8));
      const Vec upper = _mm512_permutex2var_pd(load(table + 16), index, load(table + 24));
      return Vec(_mm512_mask_blend_pd(_mm512_test_epi64_mask(index, Bits(16)), lower, upper));
    };
    for (std::size_t i = 0; i < n; i += kWidth) {
      const Vec place = fma(load(u + i), span, start);
      const Bits index = _mm512_cvttpd_epu64(place);
      const Vec left = look_up(padded, index), right = look_up(padded + 1, index);
      store(u + i, min(fma(place - Vec(_mm512_cvtepu64_pd(index)), right - left, left), right));
    }
    return;
  }
#endif
  static_cast<void>(count);
  alignas(kCacheLine) int index[kTile];
  alignas(kCacheLine) double ends[2 * kTile];
  for (std::size_t i = 0; i < n; ++i) {
    const double place = start + span * u[i];
    index[i] = static_cast<int>(place);
    u[i] = place - index[i];
  }
  NOISEWRIGHT_UNROLL(8)
  for (std::size_t i = 0; i < n; ++i) ::memcpy(ends + 2 * i, knots + index[i], 2 * sizeof(double));
  for (std::size_t i = 0; i < n; ++i) {
    const double left = ends[2 * i], right = ends[2 * i + 1], value = left + u[i] * (right - left);
    u[i] = value < right ? value : right;
  }
}

// From here on V = pi (u - 1/2), and W is exponential.

// cos(V) as sin(pi/2 - |V|): keeps its relative accuracy near the ends, where the far tail comes
// from.
template <class V>
NOISEWRIGHT_INLINE V cos_v(V u) {
  return sin_pi_half(min(u, 1.0 - u));
}

void cauchy(double loc, double scale, const double* u, double* out, std::size_t n) {
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    lanes.put(out, fma(sin_pi_half(lanes.of(u) - 0.5) / cos_v(lanes.of(u)), scale, loc));
  });
}

// cos(V - alpha (V + B)), which also vanishes at one end when |beta| = 1.
template <class V>
NOISEWRIGHT_INLINE V second_cosine(const StableConstants& c, V u) {
  const double slope = ::fabs(c.epsilon);
  return sin_pi_half(min(fma(u, slope, c.cosine_u), fma(1.0 - u, slope, c.cosine_v)));
}

// sin(alpha (V + B)), its angle folded into [-pi/2, pi/2] without cancellation.
template <class V>
NOISEWRIGHT_INLINE V numerator(const StableConstants& c, V u) {
  const auto below_half = min(fma(u, c.alpha, -c.sine_start), fma(1.0 - u, c.alpha, c.sine_gap_v));
  return sin_pi_half(max(below_half, fma(u, -c.alpha, -c.sine_gap_u)));
}

// Leaves cos(V) in `cosine`, and W cos(V) in `radius`.
NOISEWRIGHT_INLINE void weigh_cosine(const double* angle, double* radius, double* cosine, std::size_t n) {
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    const auto cos = cos_v(lanes.of(angle));
    lanes.put(cosine, cos);
    lanes.put(radius, (cos * -kLn2) * log2_unit(lanes.of(radius)));
  });
}

// X = sin(alpha (V + B)) / cos(V) * (cos(V - alpha (V + B)) / (W cos(V)))^((1 - alpha) / alpha)
void stable(const StableConstants& constants, double* angle, double* radius, double* out,
            std::size_t n) {
  const StableConstants c = constants;  // a copy, which the stores below cannot alias
  alignas(kCacheLine) double ratio[kTile];
  weigh_cosine(angle, radius, ratio, n);
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    const auto u = lanes.of(angle);
    lanes.put(ratio, numerator(c, u) / lanes.of(ratio));
    lanes.put(angle, second_cosine(c, u));
  });
  const double exponent = c.epsilon / c.alpha;
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    lanes.put(radius, fma(log2_ratio(lanes.of(angle), lanes.of(radius)), exponent, c.log2_gain));
  });
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    lanes.put(out, fma(lanes.of(ratio) * exp2_clamped(lanes.of(radius)), c.scale, c.shift));
  });
}

// The same, with one polynomial for the three sines. See StableConstants.
// Leaves the factor before the power in `angle`, and minus its base, times ln 2, in `radius`.
template <bool Even, std::size_t Terms>
void fitted_factors(const StableConstants& c, double* angle, double* radius, std::size_t n) {
  const double q_u = c.q_u, q_v = c.q_v, q_middle = (q_u + 0.5) * (q_v + 0.5), zero = c.zero;
  // The divider works while the polynomial does.
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    const auto u = lanes.of(angle), v = 1.0 - u, log = lanes.of(radius);
    const auto reciprocal = 1.0 / (u * v * log), t = u - 0.5, x = Even ? t * t : t;
    decltype(lanes.of(angle)) sum = c.polynomial[Terms - 1];
    NOISEWRIGHT_UNROLL(24)
    for (std::size_t k = 2; k <= Terms; ++k) sum = fma(sum, x, c.polynomial[Terms - k]);
    lanes.put(radius, reciprocal * (Even ? q_middle - x : (u + q_u) * (v + q_v)));
    lanes.put(angle, (Even ? t : u - zero) * log * sum * reciprocal);
  });
}

void stable_fitted(const StableConstants& c, double* angle, double* radius, double* out,
                   std::size_t n) {
  // Minus W / ln 2.
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) { lanes.put(radius, log2_unit(lanes.of(radius))); });
  if (c.even) {
    (c.terms <= 9 ? fitted_factors<true, 9> : fitted_factors<true, 12>)(c, angle, radius, n);
  } else {
    (c.terms <= 19 ? fitted_factors<false, 19> : fitted_factors<false, 24>)(c, angle, radius, n);
  }
  const double exponent = c.epsilon / c.alpha, gain = c.log2_gain + exponent, scale = c.scale,
               shift = c.shift;
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    lanes.put(radius, fma(log2_negative(lanes.of(radius)), exponent, gain));
  });
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    lanes.put(out, fma(lanes.of(angle) * exp2_clamped(lanes.of(radius)), scale, shift));
  });
}

// X - skew with the cancellation done on paper. For e = 1 - alpha, C = cos(eV) + skew sin(eV) and
// P = (C / (W cos(V)))^(e / alpha), it is
// (C tan(V) - sin(eV) - 2 skew sin^2(eV / 2)) P + skew (P - 1).
void stable_near_one(const StableConstants& constants, double* angle, double* radius, double* out,
                     std::size_t n) {
  const StableConstants c = constants;
  alignas(kCacheLine) double factor[kTile];
  weigh_cosine(angle, radius, factor, n);
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    const auto u = lanes.of(angle);
    const auto cosine = c.cosine_gain * second_cosine(c, u);
    const auto small_angle = c.epsilon * (u - 0.5);
    const auto half_sine = sin_pi_half(0.5 * small_angle);
    const auto correction = fma(2 * c.skew * half_sine, half_sine, sin_pi_half(small_angle));
    lanes.put(factor, cosine * sin_pi_half(u - 0.5) / lanes.of(factor) - correction);
    lanes.put(angle, cosine);
  });
  const double exponent = c.epsilon / c.alpha;
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    lanes.put(radius, exponent * log2_ratio(lanes.of(angle), lanes.of(radius)));
  });
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    const auto excess = exp2m1_clamped(lanes.of(radius));
    const auto standard = fma(lanes.of(factor), excess + 1.0, c.skew * excess);
    lanes.put(out, fma(standard, c.scale, c.shift));
  });
}

// X = C tan(V) + skew ln(C / (W cos(V))), with C = 1 + skew V.
void stable_at_one(const StableConstants& constants, double* angle, double* radius, double* out,
                   std::size_t n) {
  const StableConstants c = constants;
  if (c.skew == 0) {
    cauchy(c.shift, c.scale, angle, out, n);
    return;
  }
  alignas(kCacheLine) double tangent[kTile];
  weigh_cosine(angle, radius, tangent, n);
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    lanes.put(tangent, sin_pi_half(lanes.of(angle) - 0.5) / lanes.of(tangent));
  });
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    const auto weight = fma(lanes.of(angle), c.cosine_gain, c.cosine_u);
    const auto logarithm = c.skew * kLn2 * log2_ratio(weight, lanes.of(radius));
    lanes.put(out, fma(fma(weight, lanes.of(tangent), logarithm), c.scale, c.shift));
  });
}

}  // namespace

void add_variate_kernels(Kernels& table) {
  table.uniform = uniform;
  table.rescale = rescale;
  table.box_muller = box_muller;
  table.normal_quantile = normal_quantile;
  table.cauchy = cauchy;
  table.weibull = weibull;
  table.piecewise_linear = piecewise_linear;
  table.stable = stable;
  table.stable_fitted = stable_fitted;
  table.stable_near_one = stable_near_one;
  table.stable_at_one = stable_at_one;
}

}  // namespace noisewright::NOISEWRIGHT_ISA
