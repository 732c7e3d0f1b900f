// One attempt at a step, on every lane of a batch.
#pragma once

#include <cmath>

#include "batch.hpp"

namespace noisewright::integration {

class Method {
 public:
  Method(const Tableau& its_tableau, Batch& batch)
      : tableau(its_tableau), log2_safety(std::log2(tableau.safety)), batch_(batch) {}
  virtual ~Method() = default;

  // Fills the batch's `result`, `errors` and `step.error`. The slopes are stale once a path has
  // come into the batch, or has passed a switch.
  virtual void attempt(bool slopes_are_stale) = 0;
  // Before the states of the accepted lanes are moved on.
  virtual void accept() {}
  // Writes the states halfway through the attempt, roughly.
  virtual void halfway(Rows out) = 0;
  // The terms of the attempt's interpolant, each with a row for each state.
  virtual const double* interpolant() = 0;

  const Tableau& tableau;
  const double log2_safety;

 protected:
  Batch& batch_;
};

}  // namespace noisewright::integration
