#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <random>
#include <stdexcept>
#include <vector>

#include "noisewright/disturbances.hpp"
#include "noisewright/ensemble.hpp"
#include "noisewright/instruction_sets.hpp"
#include "noisewright/loop.hpp"
#include "noisewright/machine.hpp"

using namespace noisewright;

namespace {

constexpr StreamKey kKey{{1, 2}, {3, 4}};

// Halves its operand until it is under 1.
std::shared_ptr<Source> halving_loop() {
  Program body;
  body.scalars = {0.5, 1};
  body.registers = 4;
  body.states = {0, 1};
  body.next_states = {2, 3};
  body.step = {{Op::multiply, {3}, {1, scalar_operand(0)}},
               {Op::less, {2}, {3, scalar_operand(1)}}};
  return loop_source({body, 0, {1}, {0}});
}

// Any operation on any registers, and if `wild`, now and then a number that is out of range.
Job random_job(std::mt19937& engine, bool wild) {
  constexpr int kRegisters = 40, kScalars = 4;
  const auto below = [&](std::size_t limit) {
    const bool stray = wild && engine() % 400 == 0;
    return static_cast<std::int32_t>(stray ? engine() : engine() % limit);
  };
  Program program;
  program.scalars = {0.5, -3, 0, 1};
  program.sources = {random_source(std::make_shared<Normal>(0, 2), kKey)};
  program.tables = {{{0, 1, 4}, {2, -1, 0}, 5, 6}};
  program.registers = kRegisters;
  program.states = {0, 1, 2};
  program.next_states = {3, 4, below(8)};
  for (std::int32_t i = 0; i < kRegisters; ++i) program.setup.push_back({Op::read, {i}, {}});
  const std::pair<Op, int> ops[] = {{Op::copy, 1},
                                    {Op::negative, 1},
                                    {Op::absolute, 1},
                                    {Op::sign, 1},
                                    {Op::sqrt, 1},
                                    {Op::add, 2},
                                    {Op::subtract, 2},
                                    {Op::multiply, 2},
                                    {Op::divide, 2},
                                    {Op::minimum, 2},
                                    {Op::maximum, 2},
                                    {Op::less, 2},
                                    {Op::less_equal, 2},
                                    {Op::equal, 2},
                                    {Op::not_equal, 2},
                                    {Op::where, 3},
                                    {Op::multiply_add, 3},
                                    {Op::multiply_subtract, 3},
                                    {Op::subtract_product, 3},
                                    {Op::interp, 1}};
  for (std::size_t left = engine() % 80; left > 0; --left) {
    const auto [op, operands] = ops[engine() % (std::size(ops) - left % 2)];
    Instruction instruction{
        op, {below(kRegisters)}, {below(kRegisters)}, static_cast<std::size_t>(below(1))};
    for (int i = 1; i < operands; ++i)
      instruction.operands.push_back(below(kRegisters + kScalars) - kScalars);
    std::shuffle(instruction.operands.begin(), instruction.operands.end(), engine);
    program.step.push_back(instruction);
  }
  return {program, {{0, 3, 1, 3}}, {1, 2, 3}, {0, 1, 2}};
}

// With one value in place of every NaN, so that they compare equal.
std::vector<double> values_of(const Job& job, std::size_t paths) {
  std::vector<double> values(job.rows() * paths);
  record(job, {paths}, values.data());
  for (double& value : values) value = std::isnan(value) ? 12345 : value;
  return values;
}

}  // namespace

TEST_CASE("a random program is refused, or gives the same values fused as not") {
  std::seed_seq seed{1};
  std::mt19937 engine(seed);
  int refused = 0;
  for (int trial = 0; trial < 600; ++trial) {
    const Job job = random_job(engine, trial % 2 == 1);
    const std::size_t paths = 1 + engine() % 70;
    try {
      use_fused_code(false);
      const std::uint64_t before = thread_counts().fused_runs;
      const std::vector<double> expected = values_of(job, paths);
      CHECK(thread_counts().fused_runs == before);
      use_fused_code(true);
      CHECK(values_of(job, paths) == expected);
    } catch (const std::invalid_argument&) {
      ++refused;
    }
  }
  use_fused_code(true);
  CHECK((thread_counts().fused_runs > 600) == (instruction_set() != std::string("baseline")));
  CHECK(refused > 20);
  CHECK(refused < 300);
}

TEST_CASE("each path stays in a loop for as long as it needs") {
  std::vector<double> starts(300);
  for (std::size_t i = 0; i < starts.size(); ++i)
    starts[i] = std::ldexp(0.75, static_cast<int>(i * 7 % 40));
  Program program;
  program.scalars = {1};
  program.sources = {array_source(starts), halving_loop()};
  program.registers = 3;
  program.states = {0};
  program.next_states = {1};
  program.setup = {{Op::read, {0}, {}}};
  program.step = {{Op::less, {2}, {scalar_operand(0), 0}}, {Op::read, {1}, {2, 0}, 1}};
  CHECK(values_of({program, {{0, 1, 1, 1}}, {1}, {0}}, starts.size()) ==
        std::vector<double>(starts.size(), 0.75));
}

TEST_CASE("paths that stop leave the others as they were, on any threads") {
  const StepFactor factor{7, 3, {{std::vector<double>(21, 0.1), {0, 1, 2}, {3, 4, 5, 6, 7, 8, 9}}}};
  Program program;
  program.scalars = {0, 0.1, 1.5};
  program.sources = {levy_source(1.5, 0, kKey),
                     jump_source(2, std::make_shared<Normal>(0, 1), kKey),
                     markov_disturbance_source({0.1, 2, 0, 0.025, 0.37}, 0.1, kKey),
                     factored_disturbance_source(factor, 2, factor, kKey)};
  program.registers = 6;
  program.states = {0, 5, 1};
  program.next_states = {2, 5, 3};
  program.setup = {{Op::copy, {0}, {scalar_operand(0)}}, {Op::copy, {1}, {scalar_operand(0)}}};
  for (std::size_t source = 0; source < program.sources.size(); ++source) {
    program.step.push_back({Op::read, {4}, {scalar_operand(1)}, source});
    program.step.push_back({Op::add, {2}, {source == 0 ? 0 : 2, 4}});
  }
  program.step.push_back({Op::less, {3}, {scalar_operand(2), 2}});
  Job job{program, {{0, 2, 0.1, 20}}, {20}, {0}};

  constexpr std::size_t kPaths = 3000;
  const std::vector<double> free = values_of(job, kPaths);
  job.stops = StopStates{2, 1};
  std::vector<double> stops(2 * kPaths);
  const double edge = 1.5;
  std::int64_t counts[2] = {};
  summarize(job, {kPaths}, &edge, 1, counts, {3, {}}, stops.data());
  std::int64_t stopped = 0;
  for (std::size_t path = 0; path < kPaths; ++path) {
    stopped += std::isfinite(stops[path]);
    REQUIRE((std::isfinite(stops[path]) ? stops[kPaths + path] > edge
                                        : stops[kPaths + path] == free[path]));
  }
  CHECK(stopped == counts[1]);
  CHECK(counts[0] > 0);
  CHECK(counts[1] > 0);
}
