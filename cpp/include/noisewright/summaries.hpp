// Summaries of the finite values in a row. The results of merging never depend on its order.
#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <utility>
#include <vector>

#include "noisewright/kernels.hpp"

namespace noisewright {

Moments merge(const Moments& left, const Moments& right);
Moments moments(const double* values, std::size_t count);

// The upper levels of that tree, for chunks of kLeaf * 2^k values that arrive in any order.
class MomentTree {
 public:
  explicit MomentTree(std::uint64_t chunks) : chunks_(chunks) {}
  // Takes one Moments a row. Thread-safe.
  void add(std::uint64_t chunk, std::vector<Moments> rows);
  // Valid when every chunk has been added.
  const std::vector<Moments>& root() const { return root_; }

 private:
  std::uint64_t chunks_;
  std::mutex mutex_;
  std::map<std::pair<int, std::uint64_t>, std::vector<Moments>> waiting_;
  std::vector<Moments> root_;
};

// Counts values between given edges: bin i is [edges[i - 1], edges[i]), and the outer two are open.
//
// A value's bits give its cell in a fine grid. In a cell that no edge divides, it is only tallied.
class Histogram {
 public:
  static constexpr std::size_t kMostEdges = 32767;
  // The edges must not decrease. `counts` has edge_count + 1 entries. Both outlive the histogram.
  Histogram(const double* edges, std::size_t edge_count, std::int64_t* counts);
  // Thread-safe.
  void add(const double* values, std::size_t count);
  // Brings `counts` up to date.
  void finish();

  // Moves edges down to the starts of their cells, where that passes at most `most_passed` values
  // of a sorted sample. Counting is then several times quicker.
  static void align(double* edges, std::size_t edge_count, const double* sample, std::size_t size,
                    std::size_t most_passed);

 private:
  void carry(std::size_t cell, double value);

  const double* edges_;
  std::int64_t* counts_;
  CellMap map_;
  // For each cell: twice its lowest bin, plus one if an edge divides it.
  std::vector<std::uint16_t> bins_;
  // The values that are not yet in `counts`. That of a divided cell is always about to overflow.
  std::vector<std::uint8_t> tallies_;
  std::mutex mutex_;
};

// Exact quantiles, as numpy.quantile's default defines them; NaN if no value is finite.
// Keeps its scratch memory between calls.
class QuantileFinder {
 public:
  void find(const double* values, std::size_t count, const std::vector<double>& probabilities,
            double* out);

 private:
  std::vector<std::uint16_t> cells_;
  std::vector<std::size_t> below_, cursor_;
  std::vector<unsigned char> wanted_;
  std::vector<double> candidates_;
};

// A ramp rises from 0 at `low` to 1 at `high`, and is 1 at NaN. For each of kRamps, this gives the
// mean over n pairs of its value at `first` less that at `second`, and the mean square of that.
constexpr std::size_t kRamps = 12;
void compare_on_ramps(const double* first, const double* second, std::size_t n, const double* low,
                      const double* high, double* means, double* squares);

}  // namespace noisewright
