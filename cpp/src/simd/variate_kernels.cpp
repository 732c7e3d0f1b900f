// From uniforms to variates. Each kernel is several short loops, because the processor overlaps
// the iterations of a short loop but not those of one long chain of dependent operations.
#include "math.hpp"

namespace noisewright::NOISEWRIGHT_ISA {
namespace {

void uniform(double low, double high, const double* u, double* out, std::size_t n) {
  for (std::size_t i = 0; i < n; i += kWidth) {
    store(out + i, min(fma(load(u + i), high - low, low), Vec(high)));
  }
}

void normal(double mean, double deviation, const double* angle, double* radius, double* out,
            double* twin, std::size_t n) {
  for (std::size_t i = 0; i < n; i += kWidth) store(radius + i, log2_normal(load(radius + i)));
  for (std::size_t i = 0; i < n; i += kWidth) {
    const Vec length = deviation * sqrt(-2 * kLn2 * load(radius + i));
    const Vec half_turns = fma(load(angle + i), 2.0, -1.0);
    const Vec size = abs(half_turns);
    const Vec sine = flip_sign(sin_pi_half(min(size, 1.0 - size)), to_bits(half_turns));
    store(out + i, fma(length, sin_pi_half(0.5 - size), mean));
    store(twin + i, fma(length, sine, mean));
  }
}

// In the stable kernels V = pi (u - 1/2), and W is exponential.

// cos(V) as sin(pi/2 - |V|): keeps its relative accuracy near the ends, where the far tail comes from.
NOISEWRIGHT_INLINE Vec cos_v(Vec u) { return sin_pi_half(min(u, 1.0 - u)); }

// cos(V - alpha (V + B)), which also vanishes at one end when |beta| = 1.
NOISEWRIGHT_INLINE Vec second_cosine(const StableConstants& c, Vec u) {
  const double slope = __builtin_fabs(c.epsilon);
  return sin_pi_half(min(fma(u, slope, c.cosine_u), fma(1.0 - u, slope, c.cosine_v)));
}

// sin(alpha (V + B)), its angle folded into [-pi/2, pi/2] without cancellation.
NOISEWRIGHT_INLINE Vec numerator(const StableConstants& c, Vec u) {
  const Vec below_half = min(fma(u, c.alpha, -c.sine_start), fma(1.0 - u, c.alpha, c.sine_gap_v));
  return sin_pi_half(max(below_half, fma(u, -c.alpha, -c.sine_gap_u)));
}

// Leaves cos(V) in `cosine`, and W cos(V) in `radius`.
NOISEWRIGHT_INLINE void weigh_cosine(const double* angle, double* radius, double* cosine,
                                     std::size_t n) {
  for (std::size_t i = 0; i < n; i += kWidth) {
    const Vec cos = cos_v(load(angle + i));
    store(cosine + i, cos);
    store(radius + i, (cos * -kLn2) * log2_normal(load(radius + i)));
  }
}

// X = sin(alpha (V + B)) / cos(V) * (cos(V - alpha (V + B)) / (W cos(V)))^((1 - alpha) / alpha)
void stable(const StableConstants& constants, double* angle, double* radius, double* out,
            std::size_t n) {
  const StableConstants c = constants;  // a copy, which the stores below cannot alias
  alignas(kCacheLine) double ratio[kTile];
  weigh_cosine(angle, radius, ratio, n);
  for (std::size_t i = 0; i < n; i += kWidth) {
    const Vec u = load(angle + i);
    store(ratio + i, numerator(c, u) / load(ratio + i));
    store(angle + i, second_cosine(c, u));
  }
  const double exponent = c.epsilon / c.alpha;
  for (std::size_t i = 0; i < n; i += kWidth) {
    store(radius + i, fma(log2_ratio(load(angle + i), load(radius + i)), exponent, c.log2_gain));
  }
  for (std::size_t i = 0; i < n; i += kWidth) {
    store(out + i, fma(load(ratio + i) * exp2_clamped(load(radius + i)), c.scale, c.shift));
  }
}

// X - skew with the cancellation done on paper. For e = 1 - alpha, C = cos(eV) + skew sin(eV) and
// P = (C / (W cos(V)))^(e / alpha), it is
// (C tan(V) - sin(eV) - 2 skew sin^2(eV / 2)) P + skew (P - 1).
void stable_near_one(const StableConstants& constants, double* angle, double* radius, double* out,
                     std::size_t n) {
  const StableConstants c = constants;
  alignas(kCacheLine) double factor[kTile];
  weigh_cosine(angle, radius, factor, n);
  for (std::size_t i = 0; i < n; i += kWidth) {
    const Vec u = load(angle + i);
    const Vec cosine = c.cosine_gain * second_cosine(c, u);
    const Vec small_angle = c.epsilon * (u - 0.5);
    const Vec half_sine = sin_pi_half(0.5 * small_angle);
    const Vec correction = fma(2 * c.skew * half_sine, half_sine, sin_pi_half(small_angle));
    store(factor + i, cosine * sin_pi_half(u - 0.5) / load(factor + i) - correction);
    store(angle + i, cosine);
  }
  const double exponent = c.epsilon / c.alpha;
  for (std::size_t i = 0; i < n; i += kWidth) {
    store(radius + i, exponent * log2_ratio(load(angle + i), load(radius + i)));
  }
  for (std::size_t i = 0; i < n; i += kWidth) {
    const Vec excess = exp2m1_clamped(load(radius + i));
    const Vec standard = fma(load(factor + i), excess + 1.0, c.skew * excess);
    store(out + i, fma(standard, c.scale, c.shift));
  }
}

// X = C tan(V) + skew ln(C / (W cos(V))), with C = 1 + skew V.
void stable_at_one(const StableConstants& constants, double* angle, double* radius, double* out,
                   std::size_t n) {
  const StableConstants c = constants;
  if (c.skew == 0) {
    for (std::size_t i = 0; i < n; i += kWidth) {
      const Vec u = load(angle + i);
      store(out + i, fma(sin_pi_half(u - 0.5) / cos_v(u), c.scale, c.shift));
    }
    return;
  }
  alignas(kCacheLine) double tangent[kTile];
  weigh_cosine(angle, radius, tangent, n);
  for (std::size_t i = 0; i < n; i += kWidth) {
    store(tangent + i, sin_pi_half(load(angle + i) - 0.5) / load(tangent + i));
  }
  for (std::size_t i = 0; i < n; i += kWidth) {
    const Vec weight = fma(load(angle + i), c.cosine_gain, c.cosine_u);
    const Vec logarithm = c.skew * kLn2 * log2_ratio(weight, load(radius + i));
    store(out + i, fma(fma(weight, load(tangent + i), logarithm), c.scale, c.shift));
  }
}

}  // namespace

void add_variate_kernels(Kernels& table) {
  table.uniform = uniform;
  table.normal = normal;
  table.stable = stable;
  table.stable_near_one = stable_near_one;
  table.stable_at_one = stable_at_one;
}

}  // namespace noisewright::NOISEWRIGHT_ISA
