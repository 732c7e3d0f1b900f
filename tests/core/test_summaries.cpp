#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "noisewright/stable.hpp"
#include "noisewright/summaries.hpp"

using namespace noisewright;

namespace {

// Heavy tails, ties, a narrow cluster far from zero, extremes, and values that are not finite.
std::vector<double> awkward_values() {
  std::vector<double> values(20'001);
  sample(Stable(0.5, 0, 1, 0, Parameterization::S1), {{5, 6}, {7, 8}}, values.data(),
         values.size());
  for (std::size_t i = 0; i < values.size(); i += 5) values[i] = std::round(values[i]);
  for (std::size_t i = 1; i < values.size(); i += 5) values[i] = 1e9 + 1e-5 * std::sin(values[i]);
  values[2] = std::numeric_limits<double>::quiet_NaN();
  values[3] = -std::numeric_limits<double>::infinity();
  values[7] = 1e140;
  return values;
}

std::vector<double> sorted_finite(std::vector<double> values) {
  const auto not_finite = [](double value) { return !std::isfinite(value); };
  values.erase(std::remove_if(values.begin(), values.end(), not_finite), values.end());
  std::sort(values.begin(), values.end());
  return values;
}

}  // namespace

TEST_CASE("a histogram agrees with a binary search") {
  const std::vector<double> values = awkward_values(), sorted = sorted_finite(values);
  std::vector<double> edges;
  for (std::size_t i = 3; i < sorted.size(); i += 7) edges.push_back(sorted[i]);
  std::vector<std::int64_t> counts(edges.size() + 1), expected(counts);
  Histogram histogram(edges.data(), edges.size(), counts.data());
  histogram.add(values.data(), values.size());
  histogram.finish();
  for (const double value : sorted) {
    ++expected[std::upper_bound(edges.begin(), edges.end(), value) - edges.begin()];
  }
  CHECK(counts == expected);
}

TEST_CASE("aligned edges pass few values, and are counted between exactly") {
  std::vector<double> values(400'000);
  sample(Cauchy(3, 2), {{1, 2}, {3, 4}}, values.data(), values.size());
  const std::vector<double> pilot = sorted_finite({values.begin(), values.begin() + 32'768});
  std::vector<double> given;
  for (std::size_t i = 0; i < pilot.size(); i += 8) given.push_back(pilot[i]);
  std::vector<double> edges = given;
  Histogram::align(edges.data(), edges.size(), pilot.data(), pilot.size(), 8);
  std::size_t moved = 0;
  for (std::size_t i = 0; i < edges.size(); ++i) {
    moved += static_cast<std::size_t>(edges[i] != given[i]);
    REQUIRE(edges[i] <= given[i]);
    REQUIRE((i < 2 || pilot[8 * i - 9] < edges[i]));
    // Each edge, and its neighbour below, shows on which side a cell's very start falls.
    values.insert(values.end(), {edges[i], std::nextafter(edges[i], -HUGE_VAL)});
  }
  CHECK(moved > edges.size() / 2);
  values.insert(values.end(), 1000, 2.5);  // more than a tally holds
  std::vector<std::int64_t> counts(edges.size() + 1), expected(counts);
  Histogram histogram(edges.data(), edges.size(), counts.data());
  for (int round = 0; round < 2; ++round) {
    histogram.add(values.data(), values.size());
    histogram.finish();
    for (const double value : values) {
      ++expected[std::upper_bound(edges.begin(), edges.end(), value) - edges.begin()];
    }
    CHECK(counts == expected);
  }
}

TEST_CASE("quantiles agree with sorting") {
  std::vector<double> values = awkward_values();
  values.resize(16'385 + 2);  // 2^14 + 1 finite values, so that these positions are exact
  const std::vector<double> sorted = sorted_finite(values);
  std::vector<double> levels, expected;
  for (std::size_t rank = 0; rank < sorted.size(); rank += 64) {
    levels.push_back(static_cast<double>(rank) / 16'384);
    expected.push_back(sorted[rank]);
  }
  std::vector<double> found(levels.size());
  QuantileFinder().find(values.data(), values.size(), levels, found.data());
  CHECK(found == expected);
}

TEST_CASE("moments have the same bits whatever the chunks and their order") {
  std::vector<double> values(21 * kLeaf + 5);
  sample(Normal(1e6, 1e-3), {{1, 1}, {1, 1}}, values.data(), values.size());
  const Moments whole = moments(values.data(), values.size());
  CHECK(std::sqrt(whole.squares / whole.count) * 1e3 == doctest::Approx(1).epsilon(0.015));
  for (const std::size_t chunk : {kLeaf, 4 * kLeaf, 32 * kLeaf}) {
    const std::size_t chunks = ceil_div(values.size(), chunk);
    MomentTree tree(chunks);
    for (std::size_t turn = 0; turn < chunks; ++turn) {
      const std::size_t which = (turn * 5 + 3) % chunks, first = which * chunk;
      tree.add(which, {moments(&values[first], std::min(chunk, values.size() - first))});
    }
    CHECK(tree.root()[0].mean == whole.mean);
    CHECK(tree.root()[0].squares == whole.squares);
  }
}
