#include <doctest/doctest.h>

#include "noisewright/platform.hpp"

using namespace noisewright;

TEST_CASE("the places of bits are found") {
  for (int high = 0; high < 64; ++high) {
    for (int low = 0; low <= high; ++low) {
      const std::uint64_t word = std::uint64_t{1} << high | std::uint64_t{1} << low;
      REQUIRE(platform::highest_bit(word) == high);
      REQUIRE(platform::lowest_bit(word) == low);
    }
  }
}

TEST_CASE("products of 128 bits are divided exactly") {
  constexpr std::uint64_t kMost = ~std::uint64_t{0};
  // (m - 1)^2 + (m - 2) is (m - 1) m - 1, so it leaves the largest remainder.
  for (const std::uint64_t m : {kMost, kMost - 58, kMost / 2 + 7, kMost >> 31, std::uint64_t{7}}) {
    const platform::Division found = platform::divide_product(m - 1, m - 1, m - 2, m);
    CHECK(found.quotient == m - 2);
    CHECK(found.remainder == m - 1);
  }
  // 2^64 - 1 is 5 modulo 10.
  CHECK(platform::divide_product(kMost, kMost, kMost, 10).remainder == 0);
}
