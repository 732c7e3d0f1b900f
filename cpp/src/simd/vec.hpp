// The vector types of the instruction set being compiled.
//
// Everything in this folder is compiled once for each set, inside that set's namespace. It must use
// no inline function or template from outside, xsimd's apart: the linker could pick this copy of
// it for baseline code, which would then crash on an older processor.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <xsimd/xsimd.hpp>

#include "noisewright/kernels.hpp"
#include "noisewright/lanes.hpp"

namespace noisewright::NOISEWRIGHT_ISA {

using Vec = xsimd::batch<double>;
using Bits = xsimd::batch<std::uint64_t>;
using Mask = xsimd::batch_bool<double>;

constexpr std::size_t kWidth = Vec::size;
static_assert(kGroup % kWidth == 0);

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr std::uint64_t kOneBits = 0x3FF0000000000000;
constexpr std::uint64_t kSignBit = 0x8000000000000000;

NOISEWRIGHT_INLINE Vec load(const double* from) { return Vec::load_unaligned(from); }
NOISEWRIGHT_INLINE Bits load(const std::uint64_t* from) { return Bits::load_unaligned(from); }
NOISEWRIGHT_INLINE void store(double* to, Vec x) { x.store_unaligned(to); }
NOISEWRIGHT_INLINE void store(std::uint64_t* to, Bits x) { x.store_unaligned(to); }

NOISEWRIGHT_INLINE Bits to_bits(Vec x) { return xsimd::bitwise_cast<std::uint64_t>(x); }
NOISEWRIGHT_INLINE Vec from_bits(Bits x) { return xsimd::bitwise_cast<double>(x); }

// a b + c, rounded once where the instruction set can.
NOISEWRIGHT_INLINE Vec fma(Vec a, Vec b, Vec c) {
  return xsimd::fma(a, b, c);
}

// x with its sign flipped wherever the top bit of `sign` is set.
NOISEWRIGHT_INLINE Vec flip_sign(Vec x, Bits sign) {
  return from_bits(to_bits(x) ^ (sign & kSignBit));
}

NOISEWRIGHT_INLINE Mask is_finite(Vec x) { return abs(x) < Vec(kInfinity); }

// Fewer than kWidth values, with `fill` in the other lanes.
NOISEWRIGHT_INLINE Vec load_partial(const double* from, std::size_t count, double fill) {
  double lanes[kWidth];
  for (std::size_t i = 0; i < kWidth; ++i) lanes[i] = i < count ? from[i] : fill;
  return load(lanes);
}

}  // namespace noisewright::NOISEWRIGHT_ISA
