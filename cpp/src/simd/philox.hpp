// Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011), one counter a lane.
#pragma once

#include "pack.hpp"

namespace noisewright::NOISEWRIGHT_ISA {

// The 64-bit products of the lower halves of the lanes.
NOISEWRIGHT_INLINE Bits multiply_lower_halves(Bits a, Bits b) {
#if defined(__AVX512F__)
  return _mm512_mul_epu32(a, b);
#elif defined(__AVX2__)
  return _mm256_mul_epu32(a, b);
#elif defined(NOISEWRIGHT_X86_64)
  return _mm_mul_epu32(a, b);
#else
  return vmull_u32(vmovn_u64(a), vmovn_u64(b));
#endif
}

template <std::size_t N>
struct PhiloxOutput {
  Words<N> low, high;  // words 0 and 1, and words 2 and 3, the first of each in the lower half
};

template <std::size_t N>
NOISEWRIGHT_INLINE PhiloxOutput<N> philox(std::uint32_t key0, std::uint32_t key1, Words<N> low, Words<N> high) {
  constexpr std::uint64_t kLowerHalf = 0xFFFFFFFF;
  const auto times = [](Words<N> words, std::uint64_t factor) NOISEWRIGHT_INLINE_LAMBDA {
    return each(NOISEWRIGHT_LAMBDA((Bits word), multiply_lower_halves(word, factor)), words);
  };
  // Each word sits in the lower half of a lane. What gathers in the upper half is never read.
  Words<N> word0 = low, word1 = low >> 32, word2 = high, word3 = high >> 32;
  NOISEWRIGHT_UNROLL(10)
  for (int round = 0; round < 10; ++round) {
    const Words<N> product0 = times(word0, 0xD2511F53), product2 = times(word2, 0xCD9E8D57);
    word0 = (product2 >> 32) ^ word1 ^ std::uint64_t{key0};
    word2 = (product0 >> 32) ^ word3 ^ std::uint64_t{key1};
    word1 = product2;
    word3 = product0;
    key0 += 0x9E3779B9;
    key1 += 0xBB67AE85;
  }
  return {(word0 & kLowerHalf) | (word1 << 32), (word2 & kLowerHalf) | (word3 << 32)};
}

}  // namespace noisewright::NOISEWRIGHT_ISA
