// The paths that are being stepped: their rows of values, and the model's functions on them.
#pragma once

#include <vector>

#include "noisewright/integrator.hpp"
#include "noisewright/machine.hpp"

namespace noisewright::integration {

constexpr Rows kNoRows{nullptr, 0};

inline double* row(Rows rows, std::size_t which) { return rows.data + which * rows.stride; }

// Into Python, or whatever else a source may do.
bool calls_back(const Program& function);
// Whether a whole step of it is worth writing out as machine code.
bool is_small(const Integrator& problem);

class Batch;

// One of an Integrator's programs.
class Function {
 public:
  Function(const Program& program, const Batch& batch);

  // On the time and the states that have been written here.
  void call();
  // At this part of each lane's attempt. Unless `x` is null, it is first copied to `states`.
  void call_at(double node, double* x = nullptr);

 private:
  const Batch& batch_;
  Machine machine_;
  std::size_t started_lanes_ = 0;

 public:
  const bool reads_time;
  const std::size_t result_count;
  double* const time;
  const Rows states, fixed, results;
};

class Batch {
 public:
  Batch(const Integrator& of, std::size_t lanes, Worker* worker);

  // Room for so many rows, which lasts as long as the batch.
  double* new_rows(std::size_t rows);
  Rows own(double* data) const { return {data, capacity}; }
  Extent extent() const { return {size, whole_groups(count), capacity}; }
  void copy(Rows from, Rows to, std::size_t rows) const;
  // What a state's error is measured against, in the attempt that has been made.
  double allowed_error(std::size_t state, std::size_t lane) const;
  void move_lane(std::size_t to, std::size_t from);
  ErrorScale error_scale(const double* rounding = nullptr) const;

  const Integrator& problem;
  const IntegratorKernels& kernel;
  Worker* const worker;
  const std::size_t size, capacity;  // in states, and in lanes
  std::size_t count = 0;

 private:
  std::vector<AlignedVector<double>> storage_;
  std::size_t spare_rows_ = 0;  // at the end of the last block

 public:
  Function drift;
  StepRows step{};
  double *state, *slope, *absolute;  // these go with a path; `slope` is the drift at `state`
  double *result, *errors;           // of an attempt
};

// A weighted sum of stages, without its zero terms.
class StageSum {
 public:
  StageSum(const Weights& weights, const std::vector<double*>& stages);
  bool empty() const { return terms_.empty(); }
  operator Sum() const { return {terms_.size(), weights_.data(), terms_.data()}; }
  double at(std::size_t place) const;

 private:
  Weights weights_;
  std::vector<double*> terms_;
};

// Of a tableau's interpolant at this part of the step, or of its derivative there.
Weights interpolation_weights(const Tableau& tableau, double part, bool derivative = false);

}  // namespace noisewright::integration
