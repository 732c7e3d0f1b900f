// xoshiro256++ (Blackman and Vigna 2021), one generator a lane.
#include "philox.hpp"

namespace noisewright::NOISEWRIGHT_ISA {
namespace {

template <int Count>
NOISEWRIGHT_INLINE Bits rotate_left(Bits x) {
#if defined(__AVX512F__)
  return _mm512_rol_epi64(x, Count);
#else
  return (x << Count) | (x >> (64 - Count));
#endif
}

NOISEWRIGHT_INLINE Vec to_open_unit_interval(Bits bits) {
  return from_bits((bits >> 12) | kOneBits) - (1 - 0x1p-53);
}

struct Xoshiro {
  Bits s0, s1, s2, s3;

  static NOISEWRIGHT_INLINE std::size_t offset(std::size_t lane) {
    return 4 * lane - 3 * (lane % kGroup);
  }
  static NOISEWRIGHT_INLINE Xoshiro read(const std::uint64_t* state, std::size_t lane) {
    const std::uint64_t* at = state + offset(lane);
    return {load(at), load(at + kGroup), load(at + 2 * kGroup), load(at + 3 * kGroup)};
  }
  NOISEWRIGHT_INLINE void write(std::uint64_t* state, std::size_t lane) const {
    std::uint64_t* at = state + offset(lane);
    store(at, s0);
    store(at + kGroup, s1);
    store(at + 2 * kGroup, s2);
    store(at + 3 * kGroup, s3);
  }
  NOISEWRIGHT_INLINE Vec next_uniform() {
    const Bits result = rotate_left<23>(s0 + s3) + s0;
    const Bits shifted = s1 << 17;
    s2 ^= s0;
    s3 ^= s1;
    s1 ^= s2;
    s0 ^= s3;
    s2 ^= shifted;
    s3 = rotate_left<45>(s3);
    return to_open_unit_interval(result);
  }
};

// Philox is a bijection, so its two outputs are never both zero: no state sticks.
void seed_streams(const StreamKey& key, const std::uint64_t* indices, std::uint64_t* state,
                  std::size_t n) {
  const std::uint64_t tag = std::uint64_t{key.tag[1]} << 32 | key.tag[0];
  for (std::size_t i = 0; i < n; i += kWidth) {
    const PhiloxOutput first = philox(key.key, load(indices + i), tag);
    const PhiloxOutput second = philox(key.key, load(indices + i), tag ^ 1);
    Xoshiro{first.low, first.high, second.low, second.high}.write(state, i);
  }
}

void next_uniforms(std::uint64_t* state, double* first, std::size_t n) {
  for (std::size_t i = 0; i < n; i += kWidth) {
    Xoshiro generator = Xoshiro::read(state, i);
    store(first + i, generator.next_uniform());
    generator.write(state, i);
  }
}

void next_uniform_pairs(std::uint64_t* state, double* first, double* second, std::size_t n) {
  for (std::size_t i = 0; i < n; i += kWidth) {
    Xoshiro generator = Xoshiro::read(state, i);
    store(first + i, generator.next_uniform());
    store(second + i, generator.next_uniform());
    generator.write(state, i);
  }
}

}  // namespace

void add_stream_kernels(Kernels& table) {
  table.seed_streams = seed_streams;
  table.next_uniforms = next_uniforms;
  table.next_uniform_pairs = next_uniform_pairs;
}

}  // namespace noisewright::NOISEWRIGHT_ISA
