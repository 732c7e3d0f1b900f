#include <doctest/doctest.h>

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "noisewright/history.hpp"
#include "noisewright/sources.hpp"

using namespace noisewright;

namespace {

constexpr StreamKey kSourceKey{{1, 2}, {3, 4}};
constexpr std::uint64_t kPathNumbers[kGroup] = {5, 6, 7, 8, 9, 10, 11, 12};
using Lanes = std::vector<double>;

struct Reading {
  explicit Reading(std::shared_ptr<Source> of) : source(std::move(of)), reader(source->open()) {
    reader->begin({kPathNumbers, kGroup, nullptr});
  }
  std::vector<Lanes> next(const std::vector<Operand>& operands) {
    std::vector<Lanes> values(source->output_count(), Lanes(kGroup));
    std::vector<double*> outputs;
    outputs.reserve(values.size());
    for (Lanes& lanes : values) outputs.push_back(lanes.data());
    reader->read(operands.data(), outputs.data());
    return values;
  }
  std::vector<Lanes> next(double scalar) { return next({{&scalar, true}}); }

  std::shared_ptr<Source> source;
  std::unique_ptr<Reader> reader;
};

}  // namespace

TEST_CASE("the halves of a step are the next two steps of half the length") {
  Reading fine(levy_source(1.5, 0.2, kSourceKey)),
      paired(halves_source(levy_source(1.5, 0.2, kSourceKey)));
  for (const double length : {0.5, 3.0}) {
    for (const Lanes& half : paired.next(length)) CHECK(half == fine.next(length / 2)[0]);
  }
}

TEST_CASE("an average weighs each cell by the time spent in it") {
  const auto normal = std::make_shared<Normal>(0, 1);
  Reading cells(random_source(normal, kSourceKey)),
      means(averaged_source(random_source(normal, kSourceKey), 2));
  const double a = cells.next(0)[0][3], b = cells.next(0)[0][3], c = cells.next(0)[0][3];
  CHECK(means.next(0.5)[0][3] == a);
  CHECK(means.next(4)[0][3] == doctest::Approx((1.5 * a + 2 * b + 0.5 * c) / 4));
  CHECK(means.next(1.5)[0][3] == c);
}

TEST_CASE("an indexed draw depends on its path and its number alone") {
  Reading draws(indexed_source(std::make_shared<Normal>(0, 1), kSourceKey));
  const Lanes numbers{1, 2, 1, 2, 1, 2, 1, 2}, one = draws.next(1)[0], two = draws.next(2)[0];
  const Lanes mixed = draws.next({{numbers.data(), false}})[0];
  for (std::size_t i = 0; i < kGroup; ++i) CHECK(mixed[i] == (i % 2 == 0 ? one : two)[i]);
  CHECK(one[0] != one[1]);
  CHECK(one[0] != two[0]);
}

TEST_CASE("a product takes the matrix that is named, and registers and scalars alike") {
  Reading product(product_source({1, 2, 0, 3, /**/ 0, 0, -1, 1}, 2, 2));
  const Lanes x(kGroup, 10);
  const auto times = [&](double number) {
    const double y = 7;
    return product.next({{&number, true}, {x.data(), false}, {&y, true}});
  };
  CHECK(times(0) == std::vector<Lanes>{Lanes(kGroup, 24), Lanes(kGroup, 21)});
  CHECK(times(1) == std::vector<Lanes>{Lanes(kGroup, 0), Lanes(kGroup, -3)});
  CHECK_THROWS_AS(times(2), std::invalid_argument);
  CHECK_THROWS_AS(product_source({1, 2, 3}, 2, 2), std::invalid_argument);
}

TEST_CASE("a history gives each path's own past, as it grows, forgets and loses paths") {
  using Row = AlignedVector<double>;
  constexpr std::size_t kLanes = 16;
  const std::vector<std::uint64_t> indices(kLanes);
  for (const auto shape : {HistoryShape::polygon, HistoryShape::chords, HistoryShape::cubics}) {
    const auto source = history_source(shape);
    const auto reader = source->open();
    for (const std::size_t paths : {3, 13}) {
      std::size_t count = paths;
      reader->begin({indices.data(), count, nullptr});
      // Each path is a straight line of its own slope, with a lag of its own.
      Row slopes(kLanes), lags(kLanes), early(kLanes), late(kLanes), out(kLanes);
      for (std::size_t i = 0; i < kLanes; ++i)
        lags[i] = 0.3 * (slopes[i] = 1.0 + static_cast<double>(i));
      const auto read = [&](HistoryAction action, double time, double other) {
        const Row code(kLanes, static_cast<double>(action)), first(kLanes, time),
            second(kLanes, other);
        const Operand operands[] = {{code.data(), true},    {first.data(), true},
                                    {second.data(), true},  {lags.data(), false},
                                    {early.data(), false},  {late.data(), false},
                                    {slopes.data(), false}, {slopes.data(), false}};
        double* output = out.data();
        reader->read(operands, &output);
      };
      for (int step = 0; step < 100; ++step) {
        const double start = 0.125 * step, end = start + 0.125;
        read(HistoryAction::look_from_right, start, 1e-12);
        for (std::size_t i = 0; i < count; ++i) {
          CHECK(out[i] == doctest::Approx(slopes[i] * std::max(start - lags[i], 0.0)));
          early[i] = slopes[i] * start;
          late[i] = slopes[i] * end;
        }
        read(HistoryAction::record, start, end);
        if (step != 50) continue;
        reader->remove(0, --count);
        slopes[0] = slopes[count];
        lags[0] = lags[count];
      }
    }
  }
}
