#include "batch.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace noisewright::integration {
namespace {

constexpr double* StepRows::* kStepRows[] = {
    &StepRows::origin,    &StepRows::elapsed, &StepRows::end,      &StepRows::first,
    &StepRows::last,      &StepRows::wanted,  &StepRows::longest,  &StepRows::length,
    &StepRows::reached,   &StepRows::error,   &StepRows::accepted, &StepRows::optimum,
    &StepRows::countdown, &StepRows::due,     &StepRows::flagged};

Rows registers_from(Machine& machine, std::size_t first) {
  return {machine.state(0) + first * machine.stride(), machine.stride()};
}

bool uses_time(const Program& program) {
  return std::any_of(program.step.begin(), program.step.end(), [](const Instruction& instruction) {
    const auto& operands = instruction.operands;
    return std::find(operands.begin(), operands.end(), 0) != operands.end();
  });
}

// Machine code can only work on rows that lie close together.
std::size_t rows_kept_together(const Integrator& problem) {
  const std::size_t registers = problem.drift.registers;
  return is_small(problem) ? 80 * problem.states + 4 * registers + 64 : 0;
}

}  // namespace

bool calls_back(const Program& function) {
  return std::any_of(function.step.begin(), function.step.end(),
                     [](const Instruction& instruction) { return instruction.op == Op::read; });
}

bool is_small(const Integrator& problem) {
  return problem.states <= 12 && problem.drift.step.size() <= 100 && !calls_back(problem.drift);
}

Function::Function(const Program& program, const Batch& batch)
    : batch_(batch),
      machine_(program, batch.capacity, batch.worker),
      reads_time(uses_time(program)),
      result_count(program.states.size() - (1 + batch.size + batch.problem.fixed)),
      time(machine_.state(0)),
      states(registers_from(machine_, 1)),
      fixed(registers_from(machine_, 1 + batch.size)),
      results(registers_from(machine_, 1 + batch.size + batch.problem.fixed)) {}

void Function::call() {
  if (started_lanes_ != batch_.count) {
    started_lanes_ = batch_.count;
    const std::vector<std::uint64_t> unused_indices(started_lanes_);
    machine_.start(unused_indices.data(), started_lanes_);
  }
  if (this != &batch_.drift) batch_.copy(batch_.drift.fixed, fixed, batch_.problem.fixed);
  machine_.call(whole_groups(batch_.count));
}

void Function::call_at(double node, double* x) {
  if (x != nullptr) batch_.copy(batch_.own(x), states, batch_.size);
  if (reads_time) {
    batch_.kernel.stage_times(batch_.step, node, time, whole_groups(batch_.count));
  }
  call();
}

Batch::Batch(const Integrator& of, std::size_t lanes, Worker* its_worker)
    : problem(of),
      kernel(kernels().integrator),
      worker(its_worker),
      size(of.states),
      capacity(lanes),
      drift(of.drift, *this),
      state(new_rows(size)),
      slope(new_rows(size)),
      absolute(new_rows(size)),
      result(new_rows(size)),
      errors(new_rows(size)) {
  for (const auto member : kStepRows) step.*member = new_rows(1);
}

double* Batch::new_rows(std::size_t rows) {
  if (rows > spare_rows_) {
    spare_rows_ = std::max(rows, storage_.empty() ? rows_kept_together(problem) : 0);
    storage_.emplace_back(spare_rows_ * capacity);
  }
  AlignedVector<double>& block = storage_.back();
  return block.data() + block.size() - std::exchange(spare_rows_, spare_rows_ - rows) * capacity;
}

void Batch::copy(Rows from, Rows to, std::size_t rows) const {
  kernel.copy(from, to, rows, whole_groups(count));
}

ErrorScale Batch::error_scale(const double* rounding) const {
  return {state, result, absolute, rounding, problem.relative_tolerance / 2};
}

double Batch::allowed_error(std::size_t which, std::size_t lane) const {
  const std::size_t at = which * capacity + lane;
  return absolute[at] + error_scale().relative * (std::abs(state[at]) + std::abs(result[at]));
}

void Batch::move_lane(std::size_t to, std::size_t from) {
  const auto move = [&](Rows rows, std::size_t how_many) {
    for (std::size_t i = 0; i < how_many; ++i) row(rows, i)[to] = row(rows, i)[from];
  };
  for (double* rows : {state, slope, absolute}) move(own(rows), size);
  for (const auto member : kStepRows) move(own(step.*member), 1);
  move(drift.fixed, problem.fixed);
}

StageSum::StageSum(const Weights& weights, const std::vector<double*>& stages) {
  for (std::size_t i = 0; i < weights.size(); ++i) {
    if (weights[i] == 0) continue;
    weights_.push_back(weights[i]);
    terms_.push_back(stages[i]);
  }
}

double StageSum::at(std::size_t place) const {
  double total = 0;
  for (std::size_t i = 0; i < terms_.size(); ++i) total += weights_[i] * terms_[i][place];
  return total;
}

Weights interpolation_weights(const Tableau& tableau, double part, bool derivative) {
  Weights values(tableau.stages.size()), slopes(values.size());
  for (std::size_t k = tableau.interpolant.size(); k-- > 0;) {
    const Weights& term = tableau.interpolant[k];
    const double factor = k % 2 == 0 ? part : 1 - part, its_slope = k % 2 == 0 ? 1 : -1;
    for (std::size_t i = 0; i < values.size(); ++i) {
      const double inner = values[i] + (i < term.size() ? term[i] : 0);
      slopes[i] = factor * slopes[i] + its_slope * inner;
      values[i] = factor * inner;
    }
  }
  return derivative ? slopes : values;
}

}  // namespace noisewright::integration
