#include "linearisation.hpp"

#include <algorithm>
#include <cmath>

namespace noisewright::integration {
namespace {

// Of a state's size, for a central difference: about the cube root of the rounding error.
constexpr double kDifference = 0x1p-17;
constexpr double kRounding = 0x1p-51;

bool has_time_column(const SparsePattern& pattern, std::size_t states) {
  return std::find(pattern.columns.begin(), pattern.columns.end(), states) != pattern.columns.end();
}

}  // namespace

Linearisation::Linearisation(const Elimination& elimination, Batch& batch)
    : depends_on_time(has_time_column(elimination.jacobian, batch.size)),
      elimination_(elimination),
      batch_(batch),
      factors_(batch.new_rows(elimination.entries())),
      swaps_(elimination.pivots ? batch.new_rows(elimination.entries()) : nullptr),
      scratch_(batch.size) {
  if (const auto& program = batch.problem.jacobian)
    jacobian_ = std::make_unique<Function>(*program, batch);
  entries_ = jacobian_ ? jacobian_->results
                       : batch.own(batch.new_rows(elimination.jacobian.columns.size()));
}

void Linearisation::update() {
  batch_.drift.call_at(0, batch_.state);
  batch_.copy(batch_.drift.results, batch_.own(batch_.slope), batch_.size);
  if (jacobian_) {
    jacobian_->call_at(0, batch_.state);
  } else {
    take_differences();
  }
}

void Linearisation::take_differences() {
  const std::size_t lanes = batch_.count;
  const StepRows& step = batch_.step;
  // Forwards and backwards for a state. Time only goes forwards, as a switch may lie just behind.
  std::vector<double> shifts(2 * lanes);
  for (std::size_t column = 0; column < batch_.size; ++column) {
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const std::size_t at = column * batch_.capacity + lane;
      const double least = batch_.absolute[at] / batch_.problem.relative_tolerance;
      shifts[lane] = kDifference * (std::abs(batch_.state[at]) + least);
      shifts[lanes + lane] = -shifts[lane];
    }
    difference_column(column, row(batch_.drift.states, column), shifts.data());
  }
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    shifts[lane] = 32 * kDifference * step.length[lane];
    shifts[lanes + lane] = 2 * shifts[lane];
  }
  difference_column(batch_.size, batch_.drift.time, shifts.data());
}

// The slope of the parabola through the drift and its values at two shifts of one argument. Where
// one of those lies outside the drift's domain, the other serves alone.
void Linearisation::difference_column(std::size_t column, double* argument, const double* shifts) {
  const std::size_t lanes = batch_.count;
  const std::vector<double> centre(argument, argument + lanes);
  std::vector<double> taken(2 * lanes);
  for (const std::size_t side : {0, 1}) {
    double* shift = &taken[side * lanes];
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      argument[lane] = centre[lane] + shifts[side * lanes + lane];
      shift[lane] = argument[lane] - centre[lane];
    }
    batch_.drift.call();
    for (std::size_t i = 0; i < batch_.size; ++i) {
      double* entry = row(entries_, i * (batch_.size + 1) + column);
      const double *value = row(batch_.drift.results, i),
                   *base = batch_.slope + i * batch_.capacity;
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const double slope = (value[lane] - base[lane]) / shift[lane], first = entry[lane];
        const double both = first + (first - slope) * (taken[lane] / (shift[lane] - taken[lane]));
        const double one = std::isfinite(slope)                ? slope
                           : side == 1 && std::isfinite(first) ? first
                                                               : 0;
        entry[lane] = side == 0 ? slope : std::isfinite(both) ? both : one;
      }
    }
  }
  std::copy(centre.begin(), centre.end(), argument);
}

void Linearisation::factor(const double* weight, bool constraints_only) {
  batch_.kernel.factor(elimination_.pattern(), elimination_.sources(constraints_only), entries_,
                       weight, factors_, swaps_, scratch_.data(), batch_.extent());
}

void Linearisation::solve(double* sides) const {
  batch_.kernel.solve(elimination_.pattern(), factors_, swaps_, sides, batch_.extent());
}

void Linearisation::rounding_errors(double* out) const {
  const SparsePattern& pattern = elimination_.jacobian;
  batch_.kernel.absolute_product(pattern.starts.data(), pattern.columns.data(), entries_,
                                 batch_.state, kRounding, out, batch_.extent());
}

void Linearisation::time_derivatives(const double* factor, double* out) const {
  const SparsePattern& pattern = elimination_.jacobian;
  for (std::size_t i = 0; depends_on_time && i < batch_.size; ++i) {
    const std::uint32_t end = pattern.starts[i + 1];
    if (end == pattern.starts[i] || pattern.columns[end - 1] != batch_.size) continue;
    const double* entry = row(entries_, end - 1);
    for (std::size_t lane = 0; lane < batch_.count; ++lane) {
      // A forcing such as sqrt(t) has no slope at its start.
      out[i * batch_.capacity + lane] = std::isfinite(entry[lane]) ? factor[lane] * entry[lane] : 0;
    }
  }
}

double Linearisation::fastest_rate(std::size_t lane) const {
  double largest = 0, total = 0;
  std::uint32_t current = 0;
  for (const auto& [i, there, back] : elimination_.cycles) {
    if (i != current) total = 0;
    current = i;
    total += std::abs(row(entries_, there)[lane] * row(entries_, back)[lane]);
    largest = std::max(largest, total);
  }
  return std::sqrt(largest);
}

}  // namespace noisewright::integration
