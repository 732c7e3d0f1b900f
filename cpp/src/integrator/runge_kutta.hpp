// An explicit Runge-Kutta pair whose last stage is the first of the next step.
#pragma once

#include "method.hpp"
#include "sequence.hpp"

namespace noisewright::integration {

class RungeKutta final : public Method {
 public:
  RungeKutta(const Tableau& its_tableau, Batch& batch);

  void attempt(bool slopes_are_stale) override;
  void accept() override;
  void halfway(Rows out) override;
  const double* interpolant() override;

  // Whether a mode much faster than the solution seems to limit this lane's step.
  bool looks_stiff(std::size_t lane) const;

 private:
  std::vector<double*> stages_;
  StageSum halfway_, last_move_;
  Sequence step_, interpolation_;
  Estimates estimates_;
  double* interpolant_ = nullptr;
};

}  // namespace noisewright::integration
