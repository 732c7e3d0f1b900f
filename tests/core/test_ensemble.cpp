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

TEST_CASE("a tape replaces the draws that a survey found, and no others") {
  Job job = walk();
  job.program.sources = {random_source(std::make_shared<Normal>(0, 1), {{1, 2}, {3, 4}})};
  job.program.step[0].operands = {};
  job.schedule = {{0, 0, 0, 64}};
  job.saved_steps = {32, 64};
  constexpr std::size_t kPaths = 301;
  std::vector<double> own(2 * kPaths), played(2 * kPaths);
  Survey survey;
  record(job, {kPaths, nullptr, 7, &survey}, own.data());
  std::vector<Track> tracks = survey.tracks();
  REQUIRE(tracks.size() == 1);
  CHECK((tracks[0].numbers.size() == 64 && tracks[0].width == 1 && tracks[0].is_normal));

  tracks[0].numbers.resize(32);
  std::vector<double> normals;
  for (std::size_t path = 0; path < kPaths; ++path) {
    normals.resize(32 * (path + 1), static_cast<double>(path));
  }
  Playback playback(tracks, normals.data(), 7, kPaths, 32);
  record(job, {kPaths, nullptr, 7, &playback}, played.data(), {2, {}});
  for (std::size_t path = 0; path < kPaths; ++path) {
    CHECK(played[path] == 32.0 * static_cast<double>(path));
    CHECK(played[kPaths + path] - played[path] == doctest::Approx(own[kPaths + path] - own[path]));
  }
  CHECK_THROWS_AS(record(job, {kPaths, nullptr, 8, &playback}, played.data()),
                  std::invalid_argument);
  CHECK_THROWS_AS(Playback(tracks, normals.data(), 7, kPaths, 31), std::invalid_argument);
}

TEST_CASE("a swapped source gives each pair of steps in the other order") {
  Job job = walk();
  job.schedule = {{0, 0, 1, 2}};
  job.program.step[1] = {Op::copy, {2}, {2}};
  job.saved_steps = {1, 2};
  std::vector<double> own(154), swapped(154);
  record(job, {77}, own.data());
  job.program.sources = {swapped_source(job.program.sources[0])};
  record(job, {77}, swapped.data());
  for (std::size_t path = 0; path < 77; ++path) {
    CHECK(swapped[77 + path] == own[77 + path]);
    CHECK(swapped[path] == doctest::Approx(own[77 + path] - own[path]));
  }
}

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
