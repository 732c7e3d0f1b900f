// The core alone, on each instruction set, beside the C++ standard library. One thread.
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <functional>
#include <random>
#include <vector>

#include "noisewright/ensemble.hpp"
#include "noisewright/instruction_sets.hpp"
#include "noisewright/stable.hpp"

namespace {

using namespace noisewright;

constexpr StreamKey kKey{{1, 2}, {3, 4}};
constexpr std::size_t kValues = 1 << 16, kPaths = 4096, kSteps = 1000;
constexpr double kDt = 0.01;

double median_nanoseconds(std::size_t units, const std::function<void()>& work) {
  std::vector<double> times;
  for (int round = 0; round < 15; ++round) {
    const auto start = std::chrono::steady_clock::now();
    work();
    const std::chrono::duration<double, std::nano> time = std::chrono::steady_clock::now() - start;
    times.push_back(time.count() / static_cast<double>(units));
  }
  std::sort(times.begin(), times.end());
  return times[times.size() / 2];
}

void print_row(const char* name, std::size_t units, const std::function<void()>& ours,
               const std::function<void()>& peer) {
  std::printf("%-22s", name);
  for (const std::string& set : available_instruction_sets()) {
    use_instruction_set(set);
    std::printf("%10.2f", median_nanoseconds(units, ours));
  }
  std::printf("%10.2f\n", median_nanoseconds(units, peer));
}

// Euler steps of dX = (X - X^3) dt + 0.5 dW, as the Python package compiles them.
Job double_well() {
  Program program;
  program.scalars = {0, kDt, 0.5 * std::sqrt(kDt)};
  program.sources = {random_source(std::make_shared<Normal>(0, 1), kKey)};
  program.registers = 4;
  program.states = {0};
  program.next_states = {1};
  program.setup = {{Op::copy, {0}, {scalar_operand(0)}}};
  program.step = {{Op::multiply, {2}, {0, 0}},
                  {Op::subtract_product, {2}, {2, 0, 0}},
                  {Op::read, {3}, {}},
                  {Op::combine, {1}, {0, scalar_operand(1), 2, scalar_operand(2), 3}}};
  return {program, {{0, kSteps * kDt, kDt, kSteps}}, {kSteps}, {0}};
}

void run_benchmarks() {
  std::printf("%-22s", "nanoseconds a value");
  for (const std::string& set : available_instruction_sets()) std::printf("%10s", set.c_str());
  std::printf("%10s\n", "std");

  std::vector<double> out(kValues);
  std::mt19937_64 engine(std::random_device{}());
  std::uniform_real_distribution<double> uniform;
  std::normal_distribution<double> normal;
  const auto compare = [&](const char* name, const Distribution& law, const auto& draw) {
    print_row(
        name, kValues, [&] { sample(law, kKey, out.data(), out.size()); },
        [&] { std::generate(out.begin(), out.end(), draw); });
  };
  compare("uniform", Uniform(0, 1), [&] { return uniform(engine); });
  compare("normal", Normal(0, 1), [&] { return normal(engine); });
  compare("stable, alpha 1.5", Stable(1.5, 0, 1, 0, Parameterization::S1), [&] {
    const double v = 3.141592653589793 * (uniform(engine) - 0.5), cosine = std::cos(v);
    const double w = -std::log(1 - uniform(engine));
    return std::sin(1.5 * v) / cosine * std::pow(std::cos(0.5 * v) / (w * cosine), -1.0 / 3);
  });

  const Job job = double_well();
  print_row(
      "double-well step", kPaths * kSteps, [&] { record(job, {kPaths}, out.data()); },
      [&] {
        for (std::size_t path = 0; path < kPaths; ++path) {
          double x = 0;
          for (std::size_t step = 0; step < kSteps; ++step) {
            x += (x - x * x * x) * kDt + 0.5 * std::sqrt(kDt) * normal(engine);
          }
          out[path] = x;
        }
      });

  sample(Normal(0, 1), kKey, out.data(), out.size());
  const std::vector<double> deciles{0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9};
  std::vector<double> found(deciles.size()), copy;
  QuantileFinder finder;
  print_row(
      "nine quantiles", kValues, [&] { finder.find(out.data(), kValues, deciles, found.data()); },
      [&] {
        copy = out;
        auto begin = copy.begin();
        for (const double p : deciles) {
          const auto at = copy.begin() + static_cast<std::ptrdiff_t>(p * kValues);
          std::nth_element(begin, at, copy.end());
          begin = at;
        }
      });
}

}  // namespace

int main() try { run_benchmarks(); } catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
