#include <doctest/doctest.h>

#include <cmath>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "noisewright/ensemble.hpp"
#include "noisewright/integrator.hpp"

using namespace noisewright;

namespace {

constexpr std::size_t kSteps = 200, kSolvedPaths = 300;
constexpr double kStep = 0.01;

// Bogacki and Shampine's pair, with Hermite's cubic.
Tableau explicit_pair() {
  Tableau pair{};
  pair.result = {2.0 / 9, 1.0 / 3, 4.0 / 9};
  pair.stages = {{}, {0.5}, {0, 0.75}, pair.result};
  pair.nodes = {0, 0.5, 0.75, 1};
  pair.last = 3;
  pair.error = {-5.0 / 72, 1.0 / 12, 1.0 / 9, -1.0 / 8};
  pair.error_order = 3;
  pair.interpolant = {pair.result, {7.0 / 9, -1.0 / 3, -4.0 / 9}, {-5.0 / 9, 2.0 / 3, 8.0 / 9, -1}};
  pair.stability = 2.5;
  return pair;
}

// ROS3, with a straight line for its interpolant.
Tableau rosenbrock_pair() {
  Tableau pair{};
  pair.gamma = 0.435866521508459;
  pair.stages = {{}, {1}, {1, 0}};
  pair.nodes = {0, pair.gamma, pair.gamma};
  pair.last = 2;
  pair.couplings = {{}, {-1.01561710838777}, {4.07599564525377, 9.207679429833079}};
  pair.time_weights = {pair.gamma, 0.242919964548168, 2.185138002766406};
  pair.result = {1, 6.169794704382825, -0.427722565432186};
  pair.error = {0.5, -2.907955871680547, 0.223540698978116};
  pair.error_order = 3;
  pair.interpolant = {pair.result};
  return pair;
}

// x' = k (y - x) and y' = -y. The registers are t, x, y, k and the two slopes.
Integrator follower() {
  Integrator problem{};
  problem.states = 2;
  problem.fixed = 1;
  Program& drift = problem.drift;
  drift.registers = 6;
  drift.states = drift.next_states = {0, 1, 2, 3, 4, 5};
  drift.step = {{Op::subtract, {4}, {2, 1}}, {Op::multiply, {4}, {4, 3}}, {Op::negative, {5}, {2}}};
  problem.low_order = explicit_pair();
  problem.stiff = rosenbrock_pair();
  problem.relative_tolerance = 1e-6;
  problem.most_attempts = 1e5;
  return problem;
}

// From (1, 1): for each step, a row of x and a row of y.
std::vector<double> solve(const Integrator& problem, double rate) {
  Program program;
  program.scalars = {0, 1, kStep, 1e-9, rate};
  const auto scalar = scalar_operand;
  program.sources = {integrator_source(problem)};
  program.registers = 4;
  program.states = {0, 1};
  program.next_states = {2, 3};
  program.setup = {{Op::copy, {0}, {scalar(1)}}, {Op::copy, {1}, {scalar(1)}}};
  program.step = {
      {Op::read,
       {2, 3},
       {scalar(1), scalar(2), scalar(0), scalar(2), 0, 1, scalar(3), scalar(3), scalar(4)}}};
  Job job{program, {{0, kSteps * kStep, kStep, kSteps}}, {}, {0, 1}};
  job.saved_steps.resize(kSteps);
  std::iota(job.saved_steps.begin(), job.saved_steps.end(), 1);
  std::vector<double> values(2 * kSteps * kSolvedPaths);
  record(job, {kSolvedPaths}, values.data(), {2, {}});
  return values;
}

double largest_error(const std::vector<double>& values, double rate) {
  double largest = 0;
  for (std::size_t step = 0; step < kSteps; ++step) {
    const double t = kStep * static_cast<double>(step + 1), y = std::exp(-t);
    const double x = y + (y - std::exp(-rate * t)) / (rate - 1);
    for (std::size_t path = 0; path < kSolvedPaths; ++path) {
      const double* found = &values[2 * step * kSolvedPaths + path];
      const double error = std::abs(found[0] - x) + std::abs(found[kSolvedPaths] - y);
      if (!(error <= largest)) largest = std::isnan(error) ? HUGE_VAL : error;
    }
  }
  return largest;
}

Itinerary whole_run() {
  Itinerary route{{0, 0.7, kSteps * kStep}, {1, 1}, {0, 0, 0}, {}};
  for (std::size_t step = 1; step <= kSteps; ++step)
    route.times.push_back(kStep * static_cast<double>(step));
  return route;
}

}  // namespace

TEST_CASE("the integrator follows a gentle and a stiff drift, span by span or in one go") {
  Integrator problem = follower();
  for (const bool in_one_go : {false, true}) {
    if (in_one_go) problem.itinerary = whole_run();
    for (const double rate : {3.0, 1e8}) CHECK(largest_error(solve(problem, rate), rate) < 1e-4);
  }
}

TEST_CASE("a row without mass is an algebraic equation") {
  Integrator problem = follower();
  problem.low_order.reset();
  problem.mass = SparseMatrix{{{0, 0, 1}, {1}}, {1}};
  problem.itinerary = whole_run();
  CHECK(largest_error(solve(problem, 3), HUGE_VAL) < 1e-4);
}

TEST_CASE("an integrator that is not whole is refused") {
  Integrator problem = follower();
  SUBCASE("a tableau") { problem.low_order = Tableau{}; }
  SUBCASE("a function") { problem.fixed = 2; }
  SUBCASE("a mass beside an explicit method") {
    problem.mass = SparseMatrix{{{0, 0, 1}, {1}}, {1}};
  }
  CHECK_THROWS_AS(integrator_source(problem), std::invalid_argument);
}
