// The generators' algorithms. Each has `Word next()`, and a state of kStateWords words.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "noisewright/generators.hpp"

namespace noisewright::engines {

using Word32 = std::uint32_t;
using Word64 = std::uint64_t;

constexpr double kJustBelowOne = 1 - 0x1p-53;

// For an engine whose state is just its array `words`.
template <std::size_t Count>
struct PlainState {
  static constexpr std::size_t kStateWords = Count;
  std::array<Word64, Count> words{};
  void load(const Word64* from) { std::copy_n(from, Count, words.begin()); }
  void save(Word64* to) const { std::copy(words.begin(), words.end(), to); }
};

struct Lcg : PlainState<4> {
  using Word = Word64;
  Word next() {
    auto& [y, a, b, m] = words;
    const bool power_of_two = (m & (m - 1)) == 0;
    y = power_of_two ? (a * y + b) & (m - 1) : platform::divide_product(a, y, b, m).remainder;
    return y;
  }
};

// Panneton, L'Ecuyer and Matsumoto 2006. The state slides down a longer buffer, so that no index
// has to wrap.
template <class Recurrence>
struct Well {
  using Word = Word32;
  static constexpr std::size_t kStateWords = Recurrence::kWords, kSlack = 1024;
  std::array<Word, kSlack + kStateWords> buffer{};
  std::size_t first = kSlack;

  void load(const Word64* from) {
    first = kSlack;
    for (std::size_t i = 0; i < kStateWords; ++i) buffer[first + i] = static_cast<Word>(from[i]);
  }
  void save(Word64* to) const { std::copy_n(&buffer[first], kStateWords, to); }
  Word next() {
    if (first == 0) {
      std::copy_n(buffer.begin(), kStateWords, &buffer[kSlack]);
      first = kSlack;
    }
    return Recurrence::step(&buffer[first--]);
  }
};

constexpr Word32 xor_left(Word32 x, int count) { return x ^ (x << count); }
constexpr Word32 xor_right(Word32 x, int count) { return x ^ (x >> count); }

// A step reads v[0 .. kWords), and writes v[0] and the new first word, v[-1].
struct Well512a {
  static constexpr std::size_t kWords = 16;
  static Word32 step(Word32* v) {
    const Word32 z1 = xor_left(v[0], 16) ^ xor_left(v[13], 15), z2 = xor_right(v[9], 11);
    v[0] = z1 ^ z2;
    return v[-1] = xor_left(v[15], 2) ^ xor_left(z1, 18) ^ (z2 << 28) ^ v[0] ^
                   ((v[0] << 5) & 0xDA442D24);
  }
};

struct Well1024a {
  static constexpr std::size_t kWords = 32;
  static Word32 step(Word32* v) {
    const Word32 z1 = v[0] ^ xor_right(v[3], 8), z2 = xor_left(v[24], 19) ^ xor_left(v[10], 14);
    v[0] = z1 ^ z2;
    return v[-1] = xor_left(v[31], 11) ^ xor_left(z2, 13) ^ xor_left(z1, 7);
  }
};

struct Well19937c {
  static constexpr std::size_t kWords = 624;
  static Word32 step(Word32* v) {
    const Word32 z0 = (v[623] & 0x80000000) | (v[622] & 0x7FFFFFFF);
    const Word32 z1 = xor_left(v[0], 25) ^ xor_right(v[70], 27);
    const Word32 z2 = (v[179] >> 9) ^ xor_right(v[449], 1);
    v[0] = z1 ^ z2;
    v[-1] = z0 ^ xor_left(z1, 9) ^ xor_left(z2, 21) ^ xor_right(v[0], 21);
    const Word32 tempered = v[-1] ^ ((v[-1] << 7) & 0xE46E1700);
    return tempered ^ ((tempered << 15) & 0x9B868000);
  }
};

// Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011).
inline std::array<Word32, 4> philox_block(std::array<Word32, 4> x, Word32 key0, Word32 key1) {
  for (int round = 0; round < 10; ++round, key0 += 0x9E3779B9, key1 += 0xBB67AE85) {
    const Word64 first = Word64{x[0]} * 0xD2511F53, second = Word64{x[2]} * 0xCD9E8D57;
    x = {static_cast<Word32>(second >> 32) ^ x[1] ^ key0, static_cast<Word32>(second),
         static_cast<Word32>(first >> 32) ^ x[3] ^ key1, static_cast<Word32>(first)};
  }
  return x;
}

struct Philox {
  using Word = Word32;
  static constexpr std::size_t kStateWords = 7;
  std::array<Word, 4> counter{}, block{};
  Word key[2]{};
  std::size_t used = 0;

  void load(const Word64* from) {
    for (std::size_t i = 0; i < 4; ++i) counter[i] = static_cast<Word>(from[i]);
    for (std::size_t i = 0; i < 2; ++i) key[i] = static_cast<Word>(from[4 + i]);
    used = from[6] % 4;
    block = philox_block(counter, key[0], key[1]);
  }
  void save(Word64* to) const { *std::copy_n(key, 2, std::copy_n(counter.begin(), 4, to)) = used; }
  Word next() {
    const Word word = block[used++];
    if (used == 4) {
      for (Word& digit : counter) {
        if (++digit != 0) break;
      }
      block = philox_block(counter, key[0], key[1]);
      used = 0;
    }
    return word;
  }
};

// Blackman and Vigna 2021.
struct Xoshiro256PP : PlainState<4> {
  using Word = Word64;
  static Word rotate(Word x, int count) { return (x << count) | (x >> (64 - count)); }
  Word next() {
    const auto [s0, s1, s2, s3] = words;
    words = {s0 ^ s1 ^ s3, s0 ^ s1 ^ s2, s0 ^ s2 ^ (s1 << 17), rotate(s1 ^ s3, 45)};
    return rotate(s0 + s3, 23) + s0;
  }
};

// The Modelica Standard Library's. Unlike the textbook xorshift128+, it stores the sum back.
struct ModelicaXorshift : PlainState<2> {
  using Word = Word64;
  Word next() {
    const Word b = words[1], c = words[0] ^ (words[0] << 23);
    words = {b, (c ^ b ^ (c >> 17) ^ (b >> 26)) + b};
    return words[1];
  }
};

// DIRCS at the times 0, 1, 2, ...
struct DircsSequence {
  using Word = Word64;
  static constexpr std::size_t kStateWords = 3;
  std::array<Word, kStateWords> words{};
  Dircs function{0, 0};
  void load(const Word64* from) {
    words = {from[0], from[1], from[2]};
    function = Dircs(words[0], words[1]);
  }
  void save(Word64* to) const { std::copy(words.begin(), words.end(), to); }
  Word next() { return function.at(static_cast<double>(words[2]++)); }
};

// Whole random words and doubles from any engine.
template <class Engine>
Word64 next_64(Engine& engine) {
  if constexpr (sizeof(typename Engine::Word) == sizeof(Word64)) {
    return engine.next();
  } else {
    const Word64 upper = engine.next();
    return upper << 32 | engine.next();
  }
}

template <class Engine>
Word32 next_32(Engine& engine) {
  return static_cast<Word32>(engine.next() >> (8 * sizeof(typename Engine::Word) - 32));
}

template <class Engine>
double next_double(Engine& engine) {
  return top_53_bits(next_64(engine));
}

// Only the leading half of an LCG's digits is worth having.
inline Word32 next_32(Lcg& lcg) {
  const int digits = lcg.words[3] == 0 ? 64 : platform::highest_bit(lcg.words[3]);
  const int step = std::max(1, digits / 2);
  Word64 word = 0;
  for (int filled = 0; filled < 32; filled += step) {
    const Word64 y = lcg.next(), m = lcg.words[3];
    word <<= step;
    word |=
        m == 0 ? y >> (64 - step) : platform::divide_product(y, Word64{1} << step, 0, m).quotient;
  }
  return static_cast<Word32>(word);
}

inline Word64 next_64(Lcg& lcg) {
  const Word64 upper = next_32(lcg);
  return upper << 32 | next_32(lcg);
}

inline double next_double(Lcg& lcg) {
  const double modulus = lcg.words[3] == 0 ? 0x1p64 : static_cast<double>(lcg.words[3]);
  return std::min(static_cast<double>(lcg.next()) / modulus, kJustBelowOne);
}

inline double next_double(ModelicaXorshift& engine) {
  const auto word = static_cast<std::int64_t>(engine.next());
  return std::min(static_cast<double>(word) * 0x1p-64 + 0.5, kJustBelowOne);
}

}  // namespace noisewright::engines
