#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <stdexcept>

#include "cell_map.hpp"
#include "noisewright/lanes.hpp"
#include "noisewright/summaries.hpp"

namespace noisewright {

Histogram::Histogram(const double* edges, std::size_t edge_count, std::int64_t* counts)
    : edges_(edges, edges + edge_count),
      counts_(counts),
      map_(fit_cell_map(edges, edge_count)),
      first_edge_(CellMap::kCells + 1) {
  const auto finite = [](double edge) { return std::isfinite(edge); };
  if (edge_count > kMostEdges || !std::all_of(edges_.begin(), edges_.end(), finite) ||
      !std::is_sorted(edges_.begin(), edges_.end())) {
    throw std::invalid_argument("a histogram takes at most 65535 finite, sorted edges");
  }
  std::vector<std::uint16_t> cells(edge_count);
  kernels().find_cells(map_, edges, cells.data(), edge_count);
  for (const std::size_t cell : cells) ++first_edge_[cell + 1];
  std::partial_sum(first_edge_.begin(), first_edge_.end(), first_edge_.begin());
  // Sentinels for the look-ahead in add().
  edges_.resize(edge_count + 3, std::numeric_limits<double>::infinity());
}

void Histogram::add(const double* values, std::size_t count) {
  const double* edges = edges_.data();
  const std::uint16_t* first_edge = first_edge_.data();
  std::int64_t* counts = counts_;
  const std::lock_guard lock(mutex_);
  // The tables have left the cache since the last call, and come back far quicker in order.
  prefetch(first_edge, first_edge_.size());
  prefetch(edges, edges_.size());
  prefetch(counts, edges_.size() - 2);
  for (std::size_t start = 0; start < count; start += kLeaf) {
    const std::size_t size = std::min(kLeaf, count - start);
    std::uint16_t cells[kLeaf], bins[kLeaf];
    kernels().find_cells(map_, values + start, cells, size);
    std::size_t finite = 0;
    for (std::size_t i = 0; i < size; ++i) {
      if (cells[i] == CellMap::kNotFinite) continue;
      const double value = values[start + i];
      std::size_t bin = first_edge[cells[i]];
      // Few cells hold more than two edges, and two need no branch.
      if (value < edges[bin + 2]) {
        bin += static_cast<std::size_t>(value >= edges[bin]) + (value >= edges[bin + 1]);
      } else {
        bin = std::upper_bound(edges + bin + 3, edges + first_edge[cells[i] + 1], value) - edges;
      }
      bins[finite++] = static_cast<std::uint16_t>(bin);
    }
    for (std::size_t i = 0; i < finite; ++i) ++counts[bins[i]];
  }
}

}  // namespace noisewright
