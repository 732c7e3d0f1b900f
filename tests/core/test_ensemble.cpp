#include <doctest/doctest.h>

#include <stdexcept>
#include <vector>

#include "noisewright/ensemble.hpp"

using namespace noisewright;

namespace {

// X <- X + dt * t + a Levy increment, from 0.
Job walk() {
  Program program;
  program.scalars = {0, 0, 0};
  program.sources = {levy_source(1.5, 0.3, {{1, 2}, {3, 4}})};
  program.clock_registers = 4;
  program.clock = {{Op::multiply, {3}, {0, 1}}};
  program.ticks = {{1, 1}, {3, 2}};
  program.registers = 3;
  program.states = {0};
  program.next_states = {1};
  program.setup = {{Op::copy, {0}, {scalar_operand(0)}}};
  program.step = {{Op::read, {2}, {scalar_operand(1)}},
                  {Op::add, {2}, {2, scalar_operand(2)}},
                  {Op::add, {1}, {0, 2}}};
  return {program, {{0, 2.99, 0.01, 299}, {2.99, 2.995, 0.005, 1}}, {300}, {0}};
}

std::vector<double> ends(const Job& job, std::size_t paths, std::size_t threads = 1) {
  std::vector<double> values(paths);
  record(job, {paths}, values.data(), {threads, {}});
  return values;
}

}  // namespace

TEST_CASE("a path depends on neither the block size nor the threads") {
  Job job = walk();
  const std::vector<double> expected = ends(job, 1001);
  for (const std::size_t block : {1, 13, 64, 600}) {
    job.block = block;
    CHECK(ends(job, 1001, 3) == expected);
  }
}

TEST_CASE("listed paths are those of the whole run") {
  const std::vector<double> all = ends(walk(), 1000);
  const std::uint64_t indices[] = {999, 3, 500};
  double listed[3];
  record(walk(), {3, indices}, listed);
  for (int i = 0; i < 3; ++i) CHECK(listed[i] == all[indices[i]]);
}

TEST_CASE("a program that would leave its memory is refused") {
  Job job = walk();
  Program& program = job.program;
  SUBCASE("register") { program.step[2].operands[0] = 3; }
  SUBCASE("scalar") { program.step[1].operands[1] = scalar_operand(3); }
  SUBCASE("output") { program.step[2].outputs[0] = -1; }
  SUBCASE("operand count") { program.step[2].operands.pop_back(); }
  SUBCASE("source") { program.step[0].index = 1; }
  SUBCASE("table") { program.step[2] = {Op::interp, {1}, {0}}; }
  SUBCASE("combine") { program.step[2] = {Op::combine, {1}, {0, 2, scalar_operand(1)}}; }
  SUBCASE("tick") { program.ticks[0].first = 4; }
  SUBCASE("state") { program.next_states[0] = 3; }
  SUBCASE("saved state") { job.saved_states = {1}; }
  SUBCASE("stop") { job.stops = StopStates{0, 1}; }
  SUBCASE("stretch") { job.schedule.push_back({3, 3, 1, 0}); }
  SUBCASE("saved step") { job.saved_steps = {301}; }
  CHECK_THROWS_AS(ends(job, 1), std::invalid_argument);
}
