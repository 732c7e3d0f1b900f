// The order and the pattern in which weight M - J is factored. All paths share them.
#pragma once

#include <vector>

#include "noisewright/integrator.hpp"

namespace noisewright::integration {

// A row whose mass is just its diagonal keeps that as its pivot, which a short enough step makes
// dominant. Any other may have a zero there, so each lane exchanges rows as its own values need.
// The pattern has room for every such exchange.
class Elimination {
 public:
  explicit Elimination(const Integrator& problem);

  LuPattern pattern() const;
  // With `constraints_only`, the rows that have a mass leave out their part of J.
  LuSources sources(bool constraints_only) const;
  std::size_t entries() const { return columns_.size(); }

  // With all the columns, if the problem has no Jacobian of its own.
  SparsePattern jacobian;
  bool pivots = false;
  double operations = 0;  // in one factoring
  // The entries (i, j) and (j, i) of the Jacobian, for each row i in turn.
  struct Cycle {
    std::uint32_t row, there, back;
  };
  std::vector<Cycle> cycles;

 private:
  using Columns = std::vector<std::uint32_t>;
  void fill_in(std::vector<Columns> rows);
  void find_sources(const SparseMatrix& mass, const Columns& rank);
  void find_cycles();

  Columns starts_, diagonals_, columns_, order_;
  std::vector<std::uint8_t> pivoting_;
  std::vector<std::int32_t> slope_sources_, constraint_sources_;
  std::vector<double> masses_;
};

}  // namespace noisewright::integration
