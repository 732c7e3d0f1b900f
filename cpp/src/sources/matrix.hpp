// A matrix of numbers, which multiplies a vector in each lane.
#pragma once

#include "noisewright/sources.hpp"

namespace noisewright {

// It adds the terms that all lanes share, and then the others, each in their order.
class Matrix {
 public:
  struct Scratch {
    std::vector<double> numbers;
    std::vector<const double*> in;
    std::vector<double*> out;
    AlignedVector<double> zeros, spare;
  };
  virtual ~Matrix() = default;
  virtual void multiply(const Operand* inputs, double* const* outputs, const Block& block,
                        Scratch& scratch) const = 0;
};

// From [output][input]. One that is mostly zeros costs only its other entries.
std::unique_ptr<const Matrix> make_matrix(const double* weights, std::size_t outputs,
                                          std::size_t inputs);

}  // namespace noisewright
