#include "runge_kutta.hpp"

#include <cmath>

namespace noisewright::integration {
namespace {

// A step is held back by stability from this part of the method's limit. At a tight tolerance a
// fast mode holds it back sooner, though the solution's own slope hardly changes.
constexpr double kNearLimit = 0.6, kNoticeableDecay = 0.3, kCalmSlope = 0.05;

std::vector<double*> stage_rows(const Tableau& tableau, Batch& batch) {
  std::vector<double*> stages{batch.slope};
  while (stages.size() < tableau.stages.size()) stages.push_back(batch.new_rows(batch.size));
  return stages;
}

// By Hermite's cubic, which needs no further stage.
Weights halfway_weights(const Tableau& tableau) {
  Weights weights = tableau.result;
  weights.resize(tableau.last + 1);
  for (double& weight : weights) weight /= 2;
  weights.front() += 1.0 / 8;
  weights.back() -= 1.0 / 8;
  return weights;
}

// From the last stage but one to the result. Both lie at the end of the step.
Weights last_move_weights(const Tableau& tableau) {
  Weights weights = tableau.result;
  const Weights& earlier = tableau.stages[tableau.last - 1];
  for (std::size_t i = 0; i < earlier.size(); ++i) weights[i] -= earlier[i];
  return weights;
}

}  // namespace

RungeKutta::RungeKutta(const Tableau& its_tableau, Batch& batch)
    : Method(its_tableau, batch),
      stages_(stage_rows(tableau, batch)),
      halfway_(halfway_weights(tableau), stages_),
      last_move_(last_move_weights(tableau), stages_),
      step_(batch),
      interpolation_(batch),
      estimates_{batch.errors, nullptr, nullptr} {
  for (std::size_t i = 1; i < stages_.size(); ++i) {
    (i <= tableau.last ? step_ : interpolation_)
        .add_stage({tableau.stages[i], stages_}, tableau.nodes[i], stages_[i],
                   i == tableau.last ? batch.result : nullptr);
  }
  step_.add_sum({tableau.error, stages_}, batch.errors);
  if (tableau.rough_error.empty()) return;
  double *second = batch.new_rows(batch.size), *rough = batch.new_rows(batch.size);
  step_.add_sum({tableau.second_error, stages_}, second);
  step_.add_sum({tableau.rough_error, stages_}, rough);
  estimates_ = {batch.errors, second, rough};
}

void RungeKutta::attempt(bool slopes_are_stale) {
  Batch& batch = batch_;
  if (slopes_are_stale) {
    batch.drift.call_at(0, batch.state);
    batch.copy(batch.drift.results, batch.own(batch.slope), batch.size);
  }
  step_.run();
  batch.kernel.error_norm(batch.error_scale(), estimates_, batch.step.error, batch.extent());
}

void RungeKutta::accept() {
  batch_.kernel.copy_where(batch_.step.accepted, stages_[tableau.last], batch_.slope,
                           batch_.extent());
}

void RungeKutta::halfway(Rows out) {
  batch_.kernel.combine(halfway_, batch_.own(batch_.state), batch_.step.length, out,
                        batch_.extent());
}

const double* RungeKutta::interpolant() {
  if (interpolant_ == nullptr) {
    double* out = interpolant_ = batch_.new_rows(tableau.interpolant.size() * batch_.size);
    for (const Weights& weights : tableau.interpolant) {
      interpolation_.add_sum({weights, stages_}, out);
      out += batch_.size * batch_.capacity;
    }
  }
  interpolation_.run();
  return interpolant_;
}

// Two stages at one time give the fastest rate, as in Hairer and Wanner, section IV.2.
bool RungeKutta::looks_stiff(std::size_t lane) const {
  const double *last = stages_[tableau.last], *earlier = stages_[tableau.last - 1];
  double response = 0, move = 0, change = 0, slope = 0;
  for (std::size_t i = 0; i < batch_.size; ++i) {
    const std::size_t at = i * batch_.capacity + lane;
    const double weight = 1 / batch_.allowed_error(i, lane);
    response += weight * std::abs(last[at] - earlier[at]);
    move += weight * std::abs(last_move_.at(at));
    change += weight * std::abs(last[at] - batch_.slope[at]);
    slope += weight * std::abs(last[at]);
  }
  const double decay = response / move;  // over the step
  return decay > kNearLimit * tableau.stability ||
         (decay > kNoticeableDecay && change < kCalmSlope * decay * slope);
}

}  // namespace noisewright::integration
