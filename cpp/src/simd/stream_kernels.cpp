// Random streams, one a lane: xoshiro256++ (Blackman and Vigna 2021) in sequence, and Philox by
// counter.
#include "math.hpp"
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

template <class W>
NOISEWRIGHT_INLINE auto to_open_unit_interval(W bits) {
  return from_bits((bits >> 12) | kOneBits) - (1 - 0x1p-53);
}

struct Xoshiro {
  Bits s0, s1, s2, s3;

  static NOISEWRIGHT_INLINE std::size_t offset(std::size_t lane) { return 4 * lane - 3 * (lane % kGroup); }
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
  NOISEWRIGHT_INLINE Bits next() {
    const Bits result = rotate_left<23>(s0 + s3) + s0;
    const Bits shifted = s1 << 17;
    s2 ^= s0;
    s3 ^= s1;
    s1 ^= s2;
    s0 ^= s3;
    s2 ^= shifted;
    s3 = rotate_left<45>(s3);
    return result;
  }
};

template <std::size_t N>
struct TwoSteps {
  Words<N> first, second;
  NOISEWRIGHT_INLINE TwoSteps(const Words<N>& a, const Words<N>& b) : first(a), second(b) {}
  NOISEWRIGHT_INLINE TwoSteps(std::uint64_t* state, Lanes<N> lanes) {
    for (std::size_t i = 0; i < N; ++i) {
      Xoshiro generator = Xoshiro::read(state, lanes.first + i * kWidth);
      first.part[i] = generator.next();
      second.part[i] = generator.next();
      generator.write(state, lanes.first + i * kWidth);
    }
  }
};

// Philox is a bijection, so its two outputs are never both zero: no state sticks.
void seed_streams(const StreamKey& key, const std::uint64_t* indices, std::uint64_t* state,
                  std::size_t n) {
  const std::uint64_t tag = std::uint64_t{key.tag[1]} << 32 | key.tag[0];
  for (std::size_t i = 0; i < n; i += kWidth) {
    const Words<1> index = Lanes<1>{i}.of(indices);
    const auto first = philox<1>(key.key[0], key.key[1], index, tag);
    const auto second = philox<1>(key.key[0], key.key[1], index, tag ^ 1);
    Xoshiro{first.low.part[0], first.high.part[0], second.low.part[0], second.high.part[0]}.write(
        state, i);
  }
}

void counter_uniforms(std::uint64_t key, const std::uint64_t* low, const std::uint64_t* high,
                      double* first, double* second, std::size_t n) {
  const auto key0 = static_cast<std::uint32_t>(key), key1 = static_cast<std::uint32_t>(key >> 32);
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    const auto words = philox(key0, key1, lanes.of(low), lanes.of(high));
    lanes.put(first, to_open_unit_interval(words.low));
    lanes.put(second, to_open_unit_interval(words.high));
  });
}

void next_uniforms(std::uint64_t* state, double* first, std::size_t n) {
  for (std::size_t i = 0; i < n; i += kWidth) {
    Xoshiro generator = Xoshiro::read(state, i);
    store(first + i, to_open_unit_interval(generator.next()));
    generator.write(state, i);
  }
}

void next_uniform_pairs(std::uint64_t* state, double* first, double* second, std::size_t n) {
  for_each_pack<kGroup / kWidth>(n, NOISEWRIGHT_LOOP(lanes) {
    const TwoSteps words(state, lanes);
    lanes.put(first, to_open_unit_interval(words.first));
    lanes.put(second, to_open_unit_interval(words.second));
  });
}

// Box-Muller. The low 52 bits of a word pick an angle in half a circle, and its top bit the half.
template <class TwoWords>
NOISEWRIGHT_INLINE void to_normal_pairs(const TwoWords& words_of, double mean, double deviation, double* out,
                            double* spare, std::size_t n) {
  constexpr std::uint64_t kMantissa = (std::uint64_t{1} << 52) - 1;
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    const auto words = words_of(lanes);
    lanes.put(out, from_bits(words.first));
    lanes.put(spare, -2 * kLn2 * log2_unit(to_open_unit_interval(words.second)));
  });
  // Smaller packs let the square roots overlap with the polynomials.
  for_each_pack<kWidth == 4 ? 1 : 2>(n, NOISEWRIGHT_LOOP(lanes) {
    const auto word = to_bits(lanes.of(out));
    const auto length = flip_sign(sqrt(lanes.of(spare)), word);
    const auto angle = from_bits((word & kMantissa) | kOneBits) - 1.5;
    const auto square = angle * angle;
    lanes.put(out, fma(length, (deviation * angle) * polynomial(square, kSinPi), mean));
    lanes.put(spare, length * fma(square, polynomial(square, kCosPi), 1.0));
  });
}

void next_normal_pairs(std::uint64_t* state, double mean, double deviation, double* out,
                       double* spare, std::size_t n) {
  to_normal_pairs(
      NOISEWRIGHT_LOOP(lanes) { return TwoSteps(state, lanes); }, mean, deviation, out, spare,
                  n);
}

void normal_pairs(const std::uint64_t* first, const std::uint64_t* second, double mean,
                  double deviation, double* out, double* spare, std::size_t n) {
  to_normal_pairs(
      NOISEWRIGHT_LOOP(lanes) { return TwoSteps(lanes.of(first), lanes.of(second)); }, mean,
                  deviation, out, spare, n);
}

}  // namespace

void add_stream_kernels(Kernels& table) {
  table.seed_streams = seed_streams;
  table.counter_uniforms = counter_uniforms;
  table.next_uniforms = next_uniforms;
  table.next_uniform_pairs = next_uniform_pairs;
  table.next_normal_pairs = next_normal_pairs;
  table.normal_pairs = normal_pairs;
}

}  // namespace noisewright::NOISEWRIGHT_ISA
