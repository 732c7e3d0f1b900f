// The drift's Jacobian on each lane of a batch, and the linear systems that it makes.
#pragma once

#include <memory>

#include "batch.hpp"
#include "elimination.hpp"

namespace noisewright::integration {

class Linearisation {
 public:
  Linearisation(const Elimination& elimination, Batch& batch);

  // At the batch's `state` and the start of its attempt. It also sets the batch's `slope`.
  void update();
  // Factors weight M - J, with a weight for each lane; see also Elimination::sources.
  void factor(const double* weight, bool constraints_only = false);
  void solve(double* sides) const;
  // About how much rounding there is in the drift.
  void rounding_errors(double* out) const;
  // Sets `out` to factor df/dt, unless the drift does not depend on time.
  void time_derivatives(const double* factor, double* out) const;
  // An estimate of the largest eigenvalue's size, in which the states' units cancel.
  double fastest_rate(std::size_t lane) const;

  const bool depends_on_time;

 private:
  void take_differences();
  void difference_column(std::size_t column, double* argument, const double* shifts);

  const Elimination& elimination_;
  Batch& batch_;
  std::unique_ptr<Function> jacobian_;
  Rows entries_;
  double *factors_, *swaps_;
  std::vector<std::uint32_t> scratch_;
};

}  // namespace noisewright::integration
