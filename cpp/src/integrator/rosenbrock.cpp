#include "rosenbrock.hpp"

#include <algorithm>

namespace noisewright::integration {
namespace {

// The part of the step at which the interpolant is put into the equation. Its error does not add up
// from step to step, so it may be some times the tolerance.
constexpr double kCheckedPart = 0.4, kInterpolationAllowance = 3;
// A step shorter than this part of the elapsed time may hold a jump of an algebraic state.
constexpr double kInstant = 0x1p-36;

std::vector<double*> own_stage_rows(const Tableau& tableau, Batch& batch) {
  std::vector<double*> stages(tableau.stages.size());
  for (double*& stage : stages) stage = batch.new_rows(batch.size);
  return stages;
}

Weights negated(Weights weights) {
  for (double& weight : weights) weight = -weight;
  return weights;
}

}  // namespace

Rosenbrock::Rosenbrock(const Tableau& its_tableau, Batch& batch, Linearisation& linearisation)
    : Method(its_tableau, batch),
      linear_(linearisation),
      stages_(own_stage_rows(tableau, batch)),
      result_(tableau.result, stages_),
      error_(tableau.error, stages_),
      halfway_(interpolation_weights(tableau, 0.5), stages_),
      inner_state_(interpolation_weights(tableau, kCheckedPart), stages_),
      inner_change_(negated(interpolation_weights(tableau, kCheckedPart, true)), stages_),
      inverse_length_(batch.new_rows(1)),
      weight_(batch.new_rows(1)),
      time_terms_(batch.new_rows(batch.size)),
      rounding_(batch.new_rows(batch.size)),
      scratch_(batch.new_rows(batch.size)),
      inner_error_(batch.new_rows(1)),
      inner_errors_(batch.new_rows(batch.size)) {
  for (const Weights& weights : tableau.stages) stage_sums_.emplace_back(weights, stages_);
  for (const Weights& weights : tableau.couplings) coupling_sums_.emplace_back(weights, stages_);
  for (const Weights& weights : tableau.interpolant)
    interpolant_sums_.emplace_back(weights, stages_);
}

void Rosenbrock::solve_stage(Rows drift, const StageSum& sum, double time_weight, double* out) {
  const IntegratorKernels& kernel = batch_.kernel;
  const Extent extent = batch_.extent();
  const Rows side = batch_.own(out);
  const auto& mass = batch_.problem.mass;
  if (sum.empty() || mass) {
    batch_.copy(drift, side, batch_.size);
  } else {
    kernel.combine(sum, drift, inverse_length_, side, extent);
  }
  if (!sum.empty() && mass) {
    kernel.combine(sum, kNoRows, inverse_length_, batch_.own(scratch_), extent);
    kernel.add_product(mass->pattern.starts.data(), mass->pattern.columns.data(),
                       mass->values.data(), scratch_, out, extent);
  }
  if (linear_.depends_on_time && time_weight != 0) {
    kernel.combine({1, &time_weight, &time_terms_}, side, nullptr, side, extent);
  }
  linear_.solve(out);
}

void Rosenbrock::attempt(bool) {
  Batch& batch = batch_;
  const Extent extent = batch.extent();
  const Rows state = batch.own(batch.state);
  const double inverse_gamma = 1 / tableau.gamma;
  for (std::size_t lane = 0; lane < extent.lanes; ++lane) {
    inverse_length_[lane] = 1 / batch.step.length[lane];
    weight_[lane] = inverse_gamma * inverse_length_[lane];
  }
  linear_.update();
  linear_.factor(weight_);
  linear_.time_derivatives(batch.step.length, time_terms_);
  solve_stage(batch.own(batch.slope), coupling_sums_[0], tableau.time_weights[0], stages_[0]);
  for (std::size_t i = 1; i < stages_.size(); ++i) {
    batch.kernel.combine(stage_sums_[i], state, nullptr, batch.drift.states, extent);
    batch.drift.call_at(tableau.nodes[i]);
    solve_stage(batch.drift.results, coupling_sums_[i], tableau.time_weights[i], stages_[i]);
  }
  batch.kernel.combine(result_, state, nullptr, batch.own(batch.result), extent);
  batch.kernel.combine(error_, kNoRows, nullptr, batch.own(batch.errors), extent);
  linear_.rounding_errors(rounding_);
  linear_.solve(rounding_);
  batch.kernel.error_norm(batch.error_scale(rounding_), {batch.errors, nullptr, nullptr},
                          batch.step.error, extent);
  check_interpolant();
}

// A fast or algebraic state is right at the end of any step, however much of its course the step
// leaves out. Only the equation's residual within the step shows that.
void Rosenbrock::check_interpolant() {
  Batch& batch = batch_;
  const StepRows& step = batch.step;
  batch.kernel.combine(inner_state_, batch.own(batch.state), nullptr, batch.drift.states,
                       batch.extent());
  batch.drift.call_at(kCheckedPart);
  solve_stage(batch.drift.results, inner_change_, 0, inner_errors_);
  batch.kernel.error_norm(batch.error_scale(rounding_), {inner_errors_, nullptr, nullptr},
                          inner_error_, batch.extent());
  for (std::size_t lane = 0; lane < batch.count; ++lane) {
    const double inner = inner_error_[lane] * (1 / kInterpolationAllowance);
    const bool counts = step.length[lane] > kInstant * step.elapsed[lane];
    if (counts && !(inner <= step.error[lane]) && step.error[lane] >= 0) step.error[lane] = inner;
  }
}

void Rosenbrock::halfway(Rows out) {
  batch_.kernel.combine(halfway_, batch_.own(batch_.state), nullptr, out, batch_.extent());
}

const double* Rosenbrock::interpolant() {
  if (interpolant_ == nullptr)
    interpolant_ = batch_.new_rows(interpolant_sums_.size() * batch_.size);
  double* out = interpolant_;
  for (const StageSum& sum : interpolant_sums_) {
    batch_.kernel.combine(sum, kNoRows, nullptr, batch_.own(out), batch_.extent());
    out += batch_.size * batch_.capacity;
  }
  return interpolant_;
}

}  // namespace noisewright::integration
