// Makes states satisfy the algebraic equations, without changing M x: charges and fluxes stay.
#pragma once

#include <cmath>

#include "linearisation.hpp"

namespace noisewright::integration {

class Constraints {
 public:
  Constraints(Batch& batch, Linearisation& linearisation);

  // By Newton's method with a line search. A lane that finds no solution gets NaN.
  void satisfy();

 private:
  struct Search {
    double residual = HUGE_VAL, correction = HUGE_VAL;  // at the last point that was accepted
    double damping = 1;
    bool done = false;
  };
  void advance(Search& search, std::size_t lane, bool may_nudge);

  Batch& batch_;
  Linearisation& linear_;
  std::vector<bool> algebraic_, massless_;  // rows of M, and columns
  double *ones_, *corrections_, *rounding_, *base_, *direction_;
};

}  // namespace noisewright::integration
