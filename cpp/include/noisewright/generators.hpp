// Sequential generators. Their raw streams never change from one release to the next.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "noisewright/platform.hpp"

namespace noisewright {

// Not thread-safe.
class Generator {
 public:
  virtual ~Generator() = default;

  // The algorithm's own outputs: words of raw_bits() bits, and doubles in [0, 1).
  virtual int raw_bits() const = 0;
  virtual void fill_raw(std::uint32_t* out, std::size_t count) = 0;
  virtual void fill_raw(std::uint64_t* out, std::size_t count) = 0;
  virtual void fill_random(double* out, std::size_t count) = 0;
  // Words in which every bit is random, whatever the algorithm's own size.
  virtual std::uint32_t next_32() = 0;
  virtual std::uint64_t next_64() = 0;

  virtual std::vector<std::uint64_t> state() const = 0;
  // Throws std::invalid_argument unless there are as many words as state() gives.
  virtual void set_state(const std::vector<std::uint64_t>& words) = 0;
};

// The algorithms, and the words of their states, which the caller keeps from sticking:
//   LCG                      Y, a, b, and m, where 0 stands for 2^64
//   WELL512a, WELL1024a, WELL19937c   16, 32 and 624 words of 32 bits
//   Philox                   four words of the counter, two of the key, and how many are used up
//   Xoshiro256PP             four words
//   ModelicaXorshift128Plus  two words
//   DIRCS                    the seed, the iterations, and the next whole time
std::unique_ptr<Generator> make_generator(const std::string& algorithm,
                                          const std::vector<std::uint64_t>& state);

// A bijection in which every bit of the result depends on every bit of x: SplitMix64's output step.
constexpr std::uint64_t mix_bits(std::uint64_t x) {
  x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9;
  x = (x ^ (x >> 27)) * 0x94D049BB133111EB;
  return x ^ (x >> 31);
}

// Output number `index`, from 0, of SplitMix64.
constexpr std::uint64_t split_mix(std::uint64_t seed, std::uint64_t index) {
  return mix_bits(seed + (index + 1) * 0x9E3779B97F4A7C15);
}

constexpr double top_53_bits(std::uint64_t word) {
  return static_cast<double>(static_cast<std::int64_t>(word >> 11)) * 0x1p-53;
}

// A random word as a pure function of time (Kloeckner, van der Linden and Zimmer 2014, Eq. 5): an
// LCG seeded from the time, and iterated. Iterations of an LCG make one affine map, so all of the
// quality is in the seeding, which mixes every bit of the time and the seed.
class Dircs {
 public:
  Dircs(std::uint64_t seed, std::uint64_t iterations);
  // `draw` numbers the further words that one time gives.
  std::uint64_t at(double time, std::uint64_t draw = 0) const {
    time += 0.0;  // -0 is the same time as 0
    std::uint64_t bits = 0;
    ::memcpy(&bits, &time, sizeof bits);
    return multiplier_ * split_mix(mix_bits(bits ^ inner_key_) ^ outer_key_, draw) + increment_;
  }

 private:
  std::uint64_t inner_key_, outer_key_, multiplier_ = 1, increment_ = 0;
};

}  // namespace noisewright
