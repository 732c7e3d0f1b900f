// Elementary functions for known argument ranges, within 4 ulp there. They owe their speed to
// skipping range reduction and special cases. V is a pack of doubles.
#pragma once

#include "../support/constants.hpp"
#include "pack.hpp"
#include "polynomials.hpp"

namespace noisewright::NOISEWRIGHT_ISA {

// Adding this rounds to an integer, and leaves that integer in the low bits.
constexpr double kRoundingShift = 0x1.8p52;

template <class V, std::size_t N>
NOISEWRIGHT_INLINE V polynomial(V x, const double (&coefficients)[N]) {
  V sum = coefficients[N - 1];
  NOISEWRIGHT_UNROLL(16)
  for (std::size_t i = 2; i <= N; ++i) sum = fma(sum, x, coefficients[N - i]);
  return sum;
}

// a / b, for b and its reciprocal both normal.
template <class V>
NOISEWRIGHT_INLINE V quotient(V a, V b) {
#if defined(__AVX512F__)
  // Correcting a 14-bit guess is quicker than the divider.
  const V guess = each(NOISEWRIGHT_LAMBDA((Vec x), Vec(_mm512_rcp14_pd(x))), b);
  const V error = each(NOISEWRIGHT_LAMBDA((Vec x, Vec y), xsimd::fnma(x, y, Vec(1.0))), b, guess);
  const V first = a * guess;
  return fma(first, fma(fma(error, error, error), error, error), first);
#else
  return a / b;
#endif
}

// sin(pi x) for |x| <= 1/2.
template <class V>
NOISEWRIGHT_INLINE V sin_pi_half(V x) {
  return x * polynomial(x * x, kSinPi);
}

// The top twelve bits, read as a signed integer.
template <std::size_t N>
NOISEWRIGHT_INLINE Reals<N> signed_exponent(Words<N> bits) {
  return from_bits((bits >> 52) ^ 0x4330000000000800) - (0x1p52 + 2048);
}

constexpr std::uint64_t kTopTwelveBits = 0xFFF0000000000000;

// log2(x) = exponent + log2(mantissa), with the mantissa between sqrt(1/2) and sqrt(2).
template <class V>
struct Logarithm {
  V exponent;
  V excess;  // mantissa - 1
  V argument;  // (mantissa - 1) / (mantissa + 1)
  NOISEWRIGHT_INLINE explicit Logarithm(V x) {
    constexpr std::uint64_t kRootHalfBits = 0x3FE6A09E667F3BCD;
    const auto offset = to_bits(x) - kRootHalfBits;
    const V mantissa = from_bits(to_bits(x) - (offset & kTopTwelveBits));
    exponent = signed_exponent(offset);
    excess = mantissa - 1.0;
    argument = quotient(excess, mantissa + 1.0);
  }
  NOISEWRIGHT_INLINE V series() const { return polynomial(argument * argument, kLog2); }
};

// log2(x) for positive, finite x that is not subnormal.
template <class V>
NOISEWRIGHT_INLINE V log2_normal(V x) {
  const Logarithm parts(x);
  return fma(parts.argument, parts.series(), parts.exponent);
}

#if defined(__AVX512F__)
// A sixteen-entry table fits in two registers. The lowest four bits of a word pick its entry.
template <std::size_t N>
NOISEWRIGHT_INLINE Reals<N> look_up(const double* table, Words<N> entry) {
  return each(
      NOISEWRIGHT_LAMBDA((Bits i), Vec(_mm512_permutex2var_pd(load(table), i, load(table + 8)))),
      entry);
}

// log2 |x|, given its exponent plus one. Tables take the place of the division.
template <class V>
NOISEWRIGHT_INLINE V log2_by_table(V x, V exponent) {
  const V mantissa = each(
      NOISEWRIGHT_LAMBDA((Vec a), Vec(_mm512_getmant_pd(a, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_zero))),
      x);
  const auto entry = to_bits(mantissa) >> 48;
  const V rest = fma(mantissa, look_up(kLogReciprocals, entry), -1.0);
  return fma(rest, polynomial(rest, kLog2NearOne), exponent + look_up(kLogOffsets, entry));
}

template <class V>
NOISEWRIGHT_INLINE V exponent_of(V x) {
  return each(NOISEWRIGHT_LAMBDA((Vec a), Vec(_mm512_getexp_pd(a))), x);
}
#endif

// log2(u) for u in (0, 1) that is not subnormal.
template <class V>
NOISEWRIGHT_INLINE V log2_unit(V u) {
#if defined(__AVX512F__)
  return log2_by_table(u, exponent_of(u + u));
#else
  return log2_normal(u);
#endif
}

// log2(-x / 2) for negative, normal x, with a small absolute error.
template <class V>
NOISEWRIGHT_INLINE V log2_negative(V x) {
#if defined(__AVX512F__)
  return log2_by_table(x, exponent_of(x));
#else
  return log2_normal(-0.5 * x);
#endif
}

// log2(a / b) for a and b in [2^-500, 2^500], at the cost of one division and not two. The
// difference of the bit patterns gives the exponent closely enough to leave a ratio within 2^0.59.
template <class V>
NOISEWRIGHT_INLINE V log2_ratio(V a, V b) {
  const auto offset = to_bits(a) - to_bits(b) + (std::uint64_t{1} << 51);
  const V scaled = from_bits(to_bits(a) - (offset & kTopTwelveBits));
  const V argument = quotient(scaled - b, scaled + b);
  return fma(argument, polynomial(argument * argument, kLog2Wide), signed_exponent(offset));
}

// 2^k from k + kRoundingShift, for k in [-1023, 1024]; the ends give 0 and infinity.
template <class V>
NOISEWRIGHT_INLINE V power_of_two(V shifted) {
  return from_bits((to_bits(shifted) << 52) + kOneBits);
}

// 2^x = whole * (1 + fraction * series())
template <class V>
struct Exponential {
  V whole;
  V fraction;
  NOISEWRIGHT_INLINE explicit Exponential(V x) {
    const V shifted = x + kRoundingShift;
    whole = power_of_two(shifted);
    fraction = x - (shifted - kRoundingShift);
  }
  NOISEWRIGHT_INLINE V series() const { return polynomial(fraction, kExp2); }
  NOISEWRIGHT_INLINE V value() const { return whole * fma(fraction, series(), 1.0); }
};

// 2^x for x in [-1022, 1023]. Beyond, it goes to 0 or to infinity.
template <class V>
NOISEWRIGHT_INLINE V exp2_clamped(V x) {
#if defined(__AVX512F__)
  // x to the nearest sixteenth picks from a table, and leaves a short polynomial.
  constexpr int kSixteenths = 4 << 4 | _MM_FROUND_NO_EXC;
  const V rest = each(NOISEWRIGHT_LAMBDA((Vec a), Vec(_mm512_reduce_pd(a, kSixteenths))), x);
  const V step = look_up(kExp2Steps, to_bits(x + kRoundingShift / 16));
  return each(NOISEWRIGHT_LAMBDA((Vec a, Vec b), Vec(_mm512_scalef_pd(a, b))),
              fma(step * rest, polynomial(rest, kExp2NearZero), step), x - rest);
#else
  return Exponential(min(max(x, -1023.0), 1024.0)).value();
#endif
}

// 2^x - 1 for x <= 1023.
template <class V>
NOISEWRIGHT_INLINE V exp2m1_clamped(V x) {
  const Exponential parts(min(max(x, -1023.0), 1023.0));
  return fma(parts.whole, parts.fraction * parts.series(), parts.whole - 1.0);
}

}  // namespace noisewright::NOISEWRIGHT_ISA
