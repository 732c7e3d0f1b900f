// A linearly implicit method, for stiff and algebraic equations.
#pragma once

#include "linearisation.hpp"
#include "method.hpp"

namespace noisewright::integration {

class Rosenbrock final : public Method {
 public:
  Rosenbrock(const Tableau& its_tableau, Batch& batch, Linearisation& linearisation);

  void attempt(bool slopes_are_stale) override;
  void halfway(Rows out) override;
  const double* interpolant() override;

 private:
  // out = (M / (gamma h) - J)^-1 (drift + M sum / h + time_weight h df/dt)
  void solve_stage(Rows drift, const StageSum& sum, double time_weight, double* out);
  void check_interpolant();

  Linearisation& linear_;
  std::vector<double*> stages_;
  std::vector<StageSum> stage_sums_, coupling_sums_, interpolant_sums_;
  StageSum result_, error_, halfway_, inner_state_, inner_change_;
  double *inverse_length_, *weight_, *time_terms_, *rounding_, *scratch_, *inner_error_;
  double *inner_errors_, *interpolant_ = nullptr;
};

}  // namespace noisewright::integration
