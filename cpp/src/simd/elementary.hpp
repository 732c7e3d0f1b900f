// Elementary functions for any argument, with the C library's special cases.
//
// Each has a vector formula for ordinary arguments and sends the other lanes to the C library.
// The formula is xsimd's, except where xsimd picks its method by looking at all the lanes (sin,
// cos, tan), which would make a path depend on its neighbours, or loses digits (pow).
#pragma once

#include <math.h>

#include "math.hpp"

namespace noisewright::NOISEWRIGHT_ISA {

using ScalarUnary = double (*)(double);
using ScalarBinary = double (*)(double, double);

// Out of line, to keep the loops that rarely need it small.
template <class Function, class... Vecs>
__attribute__((noinline, cold)) Vec redo_lanes(Mask ordinary, Vec result, Function function,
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

NOISEWRIGHT_INLINE Mask within(Vec x, double low, double high) {
  return (x >= Vec(low)) & (x <= Vec(high));
}

// Far from both underflow and overflow, even when squared.
NOISEWRIGHT_INLINE Mask moderate(Vec x) { return within(abs(x), 1e-150, 1e150); }

constexpr double kLargestAngle = 1e6;

// sin(x - turns * pi), where that angle is within pi / 2. Pi is split into parts of 33 bits, so
// that the products are exact without a fused multiply-add.
NOISEWRIGHT_INLINE Vec reduced_sine(Vec x, Vec turns) {
  Vec angle = fma(turns, -0x1.921fb544p+1, x);
  angle = fma(turns, -0x1.0b4611a6p-33, angle);
  angle = fma(turns, -0x1.3198a2ep-68, angle);
  angle = fma(turns, -0x1.b839a252049c1p-103, angle);
  const Vec square = angle * angle;
  return fma(angle * square, polynomial(square, kSin), angle);
}

NOISEWRIGHT_INLINE Vec moderate_sine(Vec x) {
  const Vec size = abs(x);
  const Vec shifted = fma(size, 1 / kPi, kRoundingShift);
  const Bits sign = (to_bits(shifted) << 63) ^ to_bits(x);
  return flip_sign(reduced_sine(size, shifted - kRoundingShift), sign);
}

NOISEWRIGHT_INLINE Vec moderate_cosine(Vec x) {
  const Vec shifted = fma(x, 1 / kPi, 0.5) + kRoundingShift;
  return flip_sign(reduced_sine(x, (shifted - kRoundingShift) - 0.5), to_bits(shifted) << 63);
}

NOISEWRIGHT_INLINE Vec sine(Vec x) {
  return mend(abs(x) < Vec(kLargestAngle), moderate_sine(x), ::sin, x);
}

NOISEWRIGHT_INLINE Vec cosine(Vec x) {
  return mend(abs(x) < Vec(kLargestAngle), moderate_cosine(x), ::cos, x);
}

NOISEWRIGHT_INLINE Vec tangent(Vec x) {
  return mend(abs(x) < Vec(kLargestAngle), moderate_sine(x) / moderate_cosine(x), ::tan, x);
}

// The error of the logarithm grows by the factor y, hence the limit on it.
NOISEWRIGHT_INLINE Vec raise(Vec x, Vec y) {
  const Logarithm log_x(x);
  // The exponent has 11 bits, so its product with the upper 32 bits of y is exact.
  const Vec y_upper = from_bits(to_bits(y) & 0xFFFFFFFFFFE00000);
  const Vec exact = y_upper * log_x.exponent;
  const Vec rest = fma(y, log_x.argument * log_x.series(), (y - y_upper) * log_x.exponent);
  const Vec shifted = (exact + rest) + kRoundingShift;
  const Vec fraction = (exact - (shifted - kRoundingShift)) + rest;
  const Vec result = power_of_two(shifted) * fma(fraction, polynomial(fraction, kExp2), 1.0);
  const Mask ordinary = within(x, 1e-300, 1e300) & (abs(y) <= Vec(8.0)) & (abs(exact) < Vec(1e3));
  return mend(ordinary, result, ::pow, x, y);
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
