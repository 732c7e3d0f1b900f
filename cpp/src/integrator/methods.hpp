// The methods that serve a batch, and which of them a path should take.
#pragma once

#include <functional>
#include <memory>

#include "constraints.hpp"
#include "path.hpp"
#include "rosenbrock.hpp"
#include "runge_kutta.hpp"

namespace noisewright::integration {

// Each part is made when it is first needed: most models never turn stiff.
class Methods {
 public:
  using GetElimination = std::function<const Elimination&()>;
  Methods(Batch& batch, GetElimination elimination)
      : batch_(batch), elimination_(std::move(elimination)) {}

  Method& operator[](Mode mode);
  Constraints& constraints();

  // The method for a path that has made no attempt yet.
  static void begin(const Integrator& problem, Path& path);
  // After an attempt, once the lane's countdown has run out. It may change the path's mode, or give
  // the path up, and sets the next countdown.
  void review(Path& path, std::size_t lane);

 private:
  Linearisation& linearisation();
  double stiff_cost();
  void review_explicit(Path& path, std::size_t lane);
  void review_stiff(Path& path, std::size_t lane, double mean_length);

  Batch& batch_;
  GetElimination elimination_;
  std::unique_ptr<RungeKutta> explicit_[2];
  std::unique_ptr<Linearisation> linearisation_;
  std::unique_ptr<Rosenbrock> rosenbrock_;
  std::unique_ptr<Constraints> constraints_;
  double stiff_cost_ = 0;
};

// In rough multiply-adds a lane.
double cost_of(const Program& function);

}  // namespace noisewright::integration
