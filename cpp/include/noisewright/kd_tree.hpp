// Exact nearest neighbours in a k-d tree (Bentley 1975).
#pragma once

#include <cstdint>
#include <vector>

#include "noisewright/kernels.hpp"
#include "noisewright/lanes.hpp"
#include "noisewright/parallel.hpp"

namespace noisewright {

// Keeps its own copy of the points. Once built, any number of threads may query it.
class KDTree {
 public:
  // One point a row. Squared distances must not overflow.
  KDTree(const double* points, std::size_t count, std::size_t dimensions);

  std::size_t size() const { return size_; }
  std::size_t dimensions() const { return dimensions_; }

  // Writes k <= size() distances and indices for each row of `queries`, the nearest first.
  void query(const double* queries, std::size_t count, std::size_t k, double* distances,
             std::int64_t* indices, const Execution& execution = {}) const;

 private:
  struct Entry {
    double key;
    std::int64_t index;
  };
  void build(const double* points, std::size_t node, Entry* first, Entry* last);

  std::size_t size_, dimensions_, leaves_ = 1;
  std::vector<TreeLayout::Split> splits_;
  std::vector<double> boxes_;
  AlignedVector<double> coordinates_;
  std::vector<std::int64_t> indices_;
};

}  // namespace noisewright
