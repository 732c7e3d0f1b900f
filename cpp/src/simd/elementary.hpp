// Elementary functions for any argument, with the C library's special cases.
//
// Each has a vector formula for ordinary arguments and sends the other lanes to the C library.
// The formula is xsimd's, except for the functions here. xsimd's sin and cos pick their method by
// looking at all the lanes, which would make a path depend on its neighbours; its pow loses
// digits; and exp, log and tanh are common enough in models to be worth running in packs.
#pragma once

#include <math.h>

#include "math.hpp"

namespace noisewright::NOISEWRIGHT_ISA {

using ScalarUnary = double (*)(double);
using ScalarBinary = double (*)(double, double);

// Out of line, to keep the loops that rarely need it small.
template <class Function, class... Vecs>
NOISEWRIGHT_RARELY_CALLED Vec redo_lanes(Mask ordinary, Vec result, Function function,
                                         Vecs... arguments) {
  double lanes[kWidth];
  store(lanes, result);
  const std::uint64_t keep = ordinary.mask();
  for (std::size_t i = 0; i < kWidth; ++i) {
    if ((keep >> i & 1) == 0) lanes[i] = function(arguments.get(i)...);
  }
  return load(lanes);
}

NOISEWRIGHT_INLINE Vec mend(Mask ordinary, Vec result, ScalarUnary function, Vec x) {
  return all(ordinary) ? result : redo_lanes(ordinary, result, function, x);
}

NOISEWRIGHT_INLINE Vec mend(Mask ordinary, Vec result, ScalarBinary function, Vec x, Vec y) {
  return all(ordinary) ? result : redo_lanes(ordinary, result, function, x, y);
}

NOISEWRIGHT_INLINE Mask within(Vec x, double low, double high) { return (x >= Vec(low)) & (x <= Vec(high)); }

// Far from both underflow and overflow, even when squared.
NOISEWRIGHT_INLINE Mask moderate(Vec x) {
  return within(abs(x), 1e-150, 1e150);
}

// `result` where |x| < limit, and function(x) elsewhere.
template <class V>
NOISEWRIGHT_INLINE V mend_beyond(double limit, V result, ScalarUnary function, V x) {
  return each(NOISEWRIGHT_LAMBDA((Vec r, Vec a), mend(abs(a) < Vec(limit), r, function, a)), result,
              x);
}

constexpr double kLargestAngle = 1e6;

// sin(x - turns * pi), where that angle is within pi / 2. Pi is split into parts of 33 bits, so
// that the products are exact without a fused multiply-add.
template <class V>
NOISEWRIGHT_INLINE V reduced_sine(V x, V turns) {
  V angle = fma(turns, -0x1.921fb544p+1, x);
  angle = fma(turns, -0x1.0b4611a6p-33, angle);
  angle = fma(turns, -0x1.3198a2ep-68, angle);
  angle = fma(turns, -0x1.b839a252049c1p-103, angle);
  const V square = angle * angle;
  return fma(angle * square, polynomial(square, kSin), angle);
}

template <class V>
NOISEWRIGHT_INLINE V moderate_sine(V x) {
  const V shifted = fma(x, 1 / kPi, kRoundingShift);
  return flip_sign(reduced_sine(x, shifted - kRoundingShift), to_bits(shifted) << 63);
}

template <class V>
NOISEWRIGHT_INLINE V moderate_cosine(V x) {
  const V shifted = fma(x, 1 / kPi, 0.5) + kRoundingShift;
  return flip_sign(reduced_sine(x, (shifted - kRoundingShift) - 0.5), to_bits(shifted) << 63);
}

constexpr double kLog2E = 1.4426950408889634;

// e^x = whole * (1 + excess), for |x| < 700.
template <class V>
struct NaturalExponential {
  V whole, excess;
  NOISEWRIGHT_INLINE explicit NaturalExponential(V x) {
    const V shifted = fma(x, kLog2E, kRoundingShift);
    const V doublings = shifted - kRoundingShift;
    // ln 2 in two parts, the first of 32 bits.
    const V rest = fma(doublings, -0x1.a39ef35793c76p-33, fma(doublings, -0x1.62e42feep-1, x));
    whole = power_of_two(shifted);
    excess = fma(rest * rest, polynomial(rest, kExp), rest);
  }
  NOISEWRIGHT_INLINE V value() const { return fma(whole, excess, whole); }
  NOISEWRIGHT_INLINE V less_one() const { return fma(whole, excess, whole - 1.0); }
};

template <class V>
NOISEWRIGHT_INLINE V hyperbolic_tangent(V x) {
  // Beyond 20 it rounds to 1.
  const V rise = NaturalExponential(2.0 * min(abs(x), 20.0)).less_one();
  const V result = flip_sign(rise / (rise + 2.0), to_bits(x));
  return each(NOISEWRIGHT_LAMBDA((Vec r, Vec a), select(a == a, r, a)), result, x);
}

// ln(x) for positive, finite x that is not subnormal.
template <class V>
NOISEWRIGHT_INLINE V log_normal(V x) {
  const Logarithm parts(x);
  const V square = parts.argument * parts.argument;
  return fma(parts.exponent, kLn2, parts.argument * fma(square, polynomial(square, kLog), 2.0));
}

template <class V>
NOISEWRIGHT_INLINE V mend_logarithm(V result, ScalarUnary function, V x) {
  return each(NOISEWRIGHT_LAMBDA((Vec r, Vec a), mend(within(a, 1e-300, 1e300), r, function, a)),
              result, x);
}

// x^y = 2^(y e + y log2(m)) for x = 2^e m. The large parts of that exponent are products of short
// factors, and so exact; the error of the rest grows by the factor y, hence the limit on it.
template <class V>
NOISEWRIGHT_INLINE V raise(V x, V y) {
  const auto shortened = [](V value) NOISEWRIGHT_INLINE_LAMBDA {
    return from_bits(to_bits(value) & 0xFFFFFFFFF8000000);
  };
  const Logarithm log_x(x);
  // With f = m - 1 and s = f / (m + 1), ln(m) = f - s (f - s^2 P(s^2)).
  const V s = log_x.argument, f = log_x.excess, f_upper = shortened(f);
  const V ln_rest = fma(s, (s * s) * polynomial(s * s, kLog) - f, f - f_upper);
  constexpr double kLog2EUpper = 0x1.715476p0, kLog2ELower = 0x1.4ae0bf85ddf44p-26;
  const V log_upper = shortened(fma(f_upper, kLog2EUpper, log_x.exponent));
  const V log_rest =
      fma(ln_rest, kLog2E,
          fma(f_upper, kLog2ELower, fma(f_upper, kLog2EUpper, log_x.exponent - log_upper)));
  const V y_upper = shortened(y);
  const V exact = y_upper * log_upper;
  const V rest = fma(y, log_rest, (y - y_upper) * log_upper);
  const V shifted = (exact + rest) + kRoundingShift;
  const V fraction = (exact - (shifted - kRoundingShift)) + rest;
  const V result = power_of_two(shifted) * fma(fraction, polynomial(fraction, kExp2), 1.0);
  const auto mended = [](Vec r, Vec a, Vec b) NOISEWRIGHT_INLINE_LAMBDA {
    return mend(within(a, 1e-37, 1e37) & (abs(b) <= Vec(8.0)), r, platform::pow, a, b);
  };
  return each(mended, result, x, y);
}

// The remainder with the sign of x, which is always exact.
NOISEWRIGHT_INLINE Vec truncated_remainder(Vec x, Vec y) {
  const Vec size = abs(x), period = abs(y);
  const Vec quotient = xsimd::trunc(size / period);
  // Two halves of the period make each product with a quotient below 2^25 exact.
  const Vec upper = from_bits(to_bits(period) & 0xFFFFFFFFF8000000);
  const Vec rest = (size - quotient * upper) - quotient * (period - upper);
  // Lanes whose quotient was rounded up to an integer fail the last test.
  const Mask ordinary = moderate(y) & (quotient < Vec(0x1p25)) & (rest >= Vec(0.0));
  return mend(ordinary, flip_sign(rest, to_bits(x)), ::fmod, x, y);
}

}  // namespace noisewright::NOISEWRIGHT_ISA
