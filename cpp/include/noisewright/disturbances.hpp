// Gaussian disturbances of a rate constant. Each read gives the mean of each path's disturbance
// over the next step, whose length is operand 0. Successive reads follow their exact joint law.
#pragma once

#include <memory>
#include <vector>

#include "noisewright/sources.hpp"

namespace noisewright {

// de = -decay (e + offset) dt + sqrt(intensity) dW. At time 0 and after every `interval`, e and the
// offset are drawn afresh, with mean zero and these variances.
struct MarkovDisturbance {
  double intensity, decay;
  double start_variance, offset_variance;
  double interval;  // infinite for never
};

// Step i starts at i dt; with dt = 0, steps of any length follow one another. Takes constant memory
// a path.
std::shared_ptr<Source> markov_disturbance_source(const MarkovDisturbance& law, double dt,
                                                  const StreamKey& key);

// Writes some rows as a matrix times others.
struct FactorBlock {
  std::vector<double> weights;  // [output][input]
  std::vector<std::size_t> inputs, outputs;
};

// The values of successive steps, from standard normal variates. The first `rank` rows hold those
// variates, and once each block has had its turn, the next `steps` rows hold the values.
struct StepFactor {
  std::size_t steps, rank;
  std::vector<FactorBlock> blocks;
};

// `repeats` independent stretches of steps by `regular`, and then stretches by `last`.
std::shared_ptr<Source> factored_disturbance_source(const StepFactor& regular,
                                                    std::uint64_t repeats, const StepFactor& last,
                                                    const StreamKey& key);

}  // namespace noisewright
