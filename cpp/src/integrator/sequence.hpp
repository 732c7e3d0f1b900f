// A fixed sequence of weighted sums and calls of the drift, on the rows of a batch.
//
// Kernels run it piece by piece. For a small model it becomes one program, whose machine code keeps
// the stages in the processor's registers. Both round alike.
#pragma once

#include <memory>

#include "batch.hpp"

namespace noisewright::integration {

class Sequence {
 public:
  explicit Sequence(Batch& batch) : batch_(batch) {}

  // out = length sum
  void add_sum(StageSum sum, double* out);
  // out = f(t + node length, state + length sum). That state goes to `argument`, if it is not null.
  void add_stage(StageSum sum, double node, double* out, double* argument = nullptr);
  void run();

 private:
  struct Item {
    StageSum sum;
    std::optional<double> node;  // of a stage
    double *out, *argument;
  };
  class Writer;

  void compile();

  Batch& batch_;
  std::vector<Item> items_;
  bool is_ready_ = false;
  Program program_;
  std::unique_ptr<Machine> machine_;
  double* fixed_ = nullptr;  // the program's copy
};

}  // namespace noisewright::integration
