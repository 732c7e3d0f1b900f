// Takes blocks of paths from the start of a job's schedule to its end.
#pragma once

#include "../machine/step_chain.hpp"
#include "noisewright/ensemble.hpp"
#include "noisewright/machine.hpp"

namespace noisewright {

class BlockRunner {
 public:
  // `stops` is as `record` takes it.
  BlockRunner(const Job& job, const Paths& paths, std::size_t block, double* stops, Worker& worker);

  // Writes the path at place first + i to out[row * stride + i], and returns how many diverged.
  std::uint64_t run(std::uint64_t first, std::size_t count, double* out, std::size_t stride);

 private:
  void integrate(double* out, std::size_t stride);
  bool begin_chain();
  void wind_clock(std::size_t steps);
  void stop_paths();
  void hold(std::size_t lane, std::size_t place);
  void find_states();
  void save(double* out, std::size_t stride);

  const Job& job_;
  const Paths& paths_;
  double* stops_;
  Worker& worker_;
  std::size_t capacity_, batch_, lanes_ = 0;
  std::uint64_t steps_;
  // The next step for the clock.
  const Stretch* stretch_ = nullptr;
  std::uint64_t step_in_stretch_ = 0;
  Machine machine_;
  std::unique_ptr<StepChain> chain_;
  std::vector<std::uint64_t> indices_;
  // If paths stop, the machine moves them about. This has their times, then their states, in order.
  AlignedVector<double> held_;
  std::vector<std::size_t> vital_;
  std::vector<const double*> states_;
  AlignedVector<double>
      poison_;  // +0 for a path whose states are all finite, and NaN for any other
};

}  // namespace noisewright
