#include <doctest/doctest.h>

#include <algorithm>
#include <array>
#include <vector>

#include "noisewright/distributions.hpp"

using namespace noisewright;

namespace {

std::array<std::uint64_t, 4> seeded_state(const StreamKey& key, std::uint64_t index) {
  const std::vector<std::uint64_t> indices(kGroup, index);
  std::uint64_t state[4 * kGroup];
  kernels().seed_streams(key, indices.data(), state, kGroup);
  return {state[3], state[kGroup + 3], state[2 * kGroup + 3], state[3 * kGroup + 3]};
}

}  // namespace

// The vectors are those of Random123 (D. E. Shaw Research).
TEST_CASE("a stream's state is the output of Philox4x32-10") {
  auto state = seeded_state({{0, 0}, {0, 0}}, 0);
  CHECK(state[0] == 0xe169c58d6627e8d5);
  CHECK(state[1] == 0x9b00dbd8bc57ac4c);
  state = seeded_state({{0xa4093822, 0x299f31d0}, {0x13198a2e, 0x03707344}}, 0x85a308d3243f6a88);
  CHECK(state[0] == 0x94fdccebd16cfe09);
  CHECK(state[1] == 0x24126ea15001e420);
  state = seeded_state({{0xffffffff, 0xffffffff}, {0xfffffffe, 0xffffffff}}, ~std::uint64_t{0});
  CHECK(state[2] == 0x41c83b0e408f276d);
  CHECK(state[3] == 0x6d5451fda20bc7c6);
}

// The reference implementation's outputs from the state (1, 2, 3, 4).
TEST_CASE("uniforms are the top 52 bits of xoshiro256++") {
  const std::uint64_t expected[] = {41943041,
                                    58720359,
                                    3588806011781223,
                                    3591011842654386,
                                    9228616714210784205U,
                                    9973669472204895162U};
  std::uint64_t state[4 * kGroup];
  for (std::size_t i = 0; i < 4 * kGroup; ++i) state[i] = 1 + i / kGroup;
  double out[6][kGroup];
  kernels().next_uniforms(state, out[0], kGroup);
  kernels().next_uniform_pairs(state, out[1], out[2], kGroup);
  kernels().next_uniform_pairs(state, out[3], out[4], kGroup);
  kernels().next_uniforms(state, out[5], kGroup);
  for (std::size_t step = 0; step < 6; ++step) {
    for (const double u : out[step]) {
      CHECK(u == (static_cast<double>(expected[step] >> 12) + 0.5) * 0x1p-52);
    }
  }
}

TEST_CASE("a sample is the start of a longer one, and writes nothing beyond its end") {
  const StreamKey key{{1, 2}, {3, 4}};
  std::vector<double> longest(140'000);
  sample(Normal(0, 1), key, longest.data(), longest.size(), {3, {}});
  for (const std::size_t count : {0, 1, 7, 255, 257, 513, 65'536, 65'537}) {
    std::vector<double> values(count + kTile, 99.0);
    sample(Normal(0, 1), key, values.data(), count);
    CHECK(std::equal(values.data(), values.data() + count, longest.data()));
    CHECK(std::count(values.begin(), values.end(), 99.0) == kTile);
  }
}
