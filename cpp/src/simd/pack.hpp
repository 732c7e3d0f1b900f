// Several vectors that go through each operation together.
//
// A polynomial is one long chain of dependent operations, and the processor does not look far
// enough ahead to overlap many such chains by itself. A pack interleaves them in the code.
#pragma once

#include "vec.hpp"

namespace noisewright::NOISEWRIGHT_ISA {

template <class T, std::size_t N>
struct Pack;

// Applies a function of vectors to each part of the packs.
template <class Function, std::size_t N, class... T>
NOISEWRIGHT_INLINE auto each(const Function& function, const Pack<T, N>&... packs) {
  Pack<typename decltype(function(packs.part[0]...))::value_type, N> result;
  NOISEWRIGHT_UNROLL(8)
  for (std::size_t i = 0; i < N; ++i) result.part[i] = function(packs.part[i]...);
  return result;
}

// A function of vectors, for `each`.
#define NOISEWRIGHT_LAMBDA(parameters, result) \
  [&] parameters NOISEWRIGHT_INLINE_LAMBDA { return result; }

template <class T, std::size_t N>
struct Pack {
  using Part = xsimd::batch<T>;
  Part part[N];

  Pack() = default;
  NOISEWRIGHT_INLINE Pack(T value) {
    for (Part& each_part : part) each_part = value;
  }

#define NOISEWRIGHT_PACK_FUNCTION(name, result)                       \
  friend NOISEWRIGHT_INLINE Pack name(const Pack& x, const Pack& y) { \
    return each(NOISEWRIGHT_LAMBDA((auto a, auto b), result), x, y);  \
  }
  NOISEWRIGHT_PACK_FUNCTION(operator+, a + b)
  NOISEWRIGHT_PACK_FUNCTION(operator-, a - b)
  NOISEWRIGHT_PACK_FUNCTION(operator*, (a * b))
  NOISEWRIGHT_PACK_FUNCTION(operator/, a / b)
  NOISEWRIGHT_PACK_FUNCTION(operator&, (a & b))
  NOISEWRIGHT_PACK_FUNCTION(operator|, a | b)
  NOISEWRIGHT_PACK_FUNCTION(operator^, a ^ b)
  NOISEWRIGHT_PACK_FUNCTION(min, xsimd::min(a, b))
  NOISEWRIGHT_PACK_FUNCTION(max, xsimd::max(a, b))

  friend NOISEWRIGHT_INLINE Pack operator<<(const Pack& x, int count) {
    return each(NOISEWRIGHT_LAMBDA((auto a), a << count), x);
  }
  friend NOISEWRIGHT_INLINE Pack operator>>(const Pack& x, int count) {
    return each(NOISEWRIGHT_LAMBDA((auto a), a >> count), x);
  }
  friend NOISEWRIGHT_INLINE Pack abs(const Pack& x) {
    return each(NOISEWRIGHT_LAMBDA((auto a), xsimd::abs(a)), x);
  }
  friend NOISEWRIGHT_INLINE Pack sqrt(const Pack& x) {
    return each(NOISEWRIGHT_LAMBDA((auto a), xsimd::sqrt(a)), x);
  }
  friend NOISEWRIGHT_INLINE Pack fma(const Pack& x, const Pack& y, const Pack& z) {
    return each(NOISEWRIGHT_LAMBDA((auto a, auto b, auto c), xsimd::fma(a, b, c)), x, y, z);
  }
};

template <std::size_t N>
using Reals = Pack<double, N>;
template <std::size_t N>
using Words = Pack<std::uint64_t, N>;

template <std::size_t N>
NOISEWRIGHT_INLINE Words<N> to_bits(const Reals<N>& x) {
  return each(NOISEWRIGHT_LAMBDA((Vec a), to_bits(a)), x);
}

template <std::size_t N>
NOISEWRIGHT_INLINE Reals<N> from_bits(const Words<N>& x) {
  return each(NOISEWRIGHT_LAMBDA((Bits a), from_bits(a)), x);
}

template <std::size_t N>
NOISEWRIGHT_INLINE Reals<N> flip_sign(const Reals<N>& x, const Words<N>& sign) {
  return each(NOISEWRIGHT_LAMBDA((Vec a, Bits b), flip_sign(a, b)), x, sign);
}

// The lanes of an array that one pass through a loop covers.
template <std::size_t N>
struct Lanes {
  std::size_t first;

  template <class T>
  NOISEWRIGHT_INLINE Pack<T, N> of(const T* array) const {
    Pack<T, N> pack;
    for (std::size_t i = 0; i < N; ++i) pack.part[i] = load(array + first + i * kWidth);
    return pack;
  }
  template <class T>
  NOISEWRIGHT_INLINE void put(T* array, const Pack<T, N>& pack) const {
    for (std::size_t i = 0; i < N; ++i) store(array + first + i * kWidth, pack.part[i]);
  }
};

constexpr std::size_t kPackSize = 4;

template <std::size_t N = kPackSize, class Body>
NOISEWRIGHT_INLINE void for_each_pack(std::size_t n, const Body& body) {
  std::size_t i = 0;
  for (; i + N * kWidth <= n; i += N * kWidth) body(Lanes<N>{i});
  if constexpr (kGroup % (N * kWidth) != 0) {
    for (; i < n; i += kWidth) body(Lanes<1>{i});
  }
}

// The head of the function that for_each_pack takes.
#define NOISEWRIGHT_LOOP(lanes) [&](auto lanes) NOISEWRIGHT_INLINE_LAMBDA

}  // namespace noisewright::NOISEWRIGHT_ISA
