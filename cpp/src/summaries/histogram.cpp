#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <stdexcept>

#include "noisewright/lanes.hpp"
#include "noisewright/summaries.hpp"

namespace noisewright {
namespace {

constexpr int kSideBits = 14;
constexpr std::uint16_t kCountedCells = 2 << kSideBits;
constexpr std::uint8_t kFullTally = 255;

using Cells = std::vector<std::uint16_t>;

// The places of the edges that decide the map. The outer two lie near the ends of the bulk.
std::vector<std::size_t> anchors(std::size_t count) {
  return {count / 12, count * 3 / 10, count / 2, count * 7 / 10, count * 11 / 12};
}

// The fewest octaves that reach over the bulk, so that a law without long tails gets even cells.
CellMap map_for(const double* edges, std::size_t count) {
  const auto finite = [](double edge) { return std::isfinite(edge); };
  if (count > Histogram::kMostEdges || !std::all_of(edges, edges + count, finite) ||
      !std::is_sorted(edges, edges + count)) {
    throw std::invalid_argument("a histogram takes at most 32767 finite, sorted edges");
  }
  if (count == 0) return {0, 1, kSideBits, kCountedCells};
  const std::vector<std::size_t> at = anchors(count);
  const double centre = edges[at[2]], core = (edges[at[3]] - edges[at[1]]) / 2;
  const double reach = 1.2 * std::max(centre - edges[at[0]], edges[at[4]] - centre);
  int bits = kSideBits;
  double width = reach;
  for (; bits > kSideBits - 3 && width > core; --bits) {
    width = reach / (std::ldexp(1.0, 2 << (kSideBits - bits)) - 1);
  }
  if (core > 0) width = std::min(width, core);
  return {centre, std::isnormal(1 / width) ? 1 / width : 1, bits, kCountedCells};
}

Cells cells_of(const CellMap& map, const double* values, std::size_t count) {
  Cells cells(count);
  kernels().find_cells(map, values, cells.data(), count);
  return cells;
}

// As std::nextafter towards minus infinity, at a fraction of its cost.
double just_below(double x) {
  if (x == 0) return -std::numeric_limits<double>::denorm_min();
  std::int64_t bits = 0;
  std::memcpy(&bits, &x, sizeof x);
  bits += x > 0 ? -1 : 1;
  std::memcpy(&x, &bits, sizeof x);
  return std::max(x, std::numeric_limits<double>::lowest());
}

// Close to the least value of each cell, and most often just that.
std::vector<double> starts_of(const CellMap& map, const Cells& cells) {
  constexpr int kRounds = 11;
  const std::size_t count = cells.size();
  std::vector<double> low(count), high(count), middle(count);
  for (std::size_t i = 0; i < count; ++i) {
    const int away = cells[i] - kCountedCells / 2;
    const std::uint64_t bits =
        0x3FF0000000000000 + (static_cast<std::uint64_t>(std::abs(away)) << (52 - map.octave_bits));
    double distance = 0;
    std::memcpy(&distance, &bits, sizeof distance);
    const double start = map.centre + std::copysign(distance - 1, away) / map.inverse_width;
    const double rounding = 0x1p-51 * (std::abs(map.centre) + distance / map.inverse_width);
    low[i] = start - rounding;
    high[i] = start + rounding;
  }
  Cells found(count);
  for (int round = 0; round < kRounds; ++round) {
    for (std::size_t i = 0; i < count; ++i) middle[i] = low[i] + (high[i] - low[i]) / 2;
    kernels().find_cells(map, middle.data(), found.data(), count);
    for (std::size_t i = 0; i < count; ++i) {
      double* const ends[] = {high.data(), low.data()};
      ends[static_cast<std::size_t>(found[i] < cells[i])][i] = middle[i];
    }
  }
  return high;
}

}  // namespace

void Histogram::align(double* edges, std::size_t edge_count, const double* sample, std::size_t size,
                      std::size_t most_passed) {
  if (edge_count == 0) return;
  const CellMap map = map_for(edges, edge_count);
  const Cells cells = cells_of(map, edges, edge_count);
  std::vector<double> starts = starts_of(map, cells);
  // The map must stay as it is, and so must the narrow bin of a value that repeats.
  std::vector<bool> stays(kCountedCells);
  stays.front() = stays.back() = true;
  for (const std::size_t i : anchors(edge_count)) stays[cells[i]] = true;
  for (std::size_t i = 1; i < edge_count; ++i) {
    if (just_below(edges[i]) <= edges[i - 1]) stays[cells[i - 1]] = stays[cells[i]] = true;
  }
  std::size_t below = 0;
  for (std::size_t i = 0; i < edge_count; ++i) {
    while (below < size && sample[below] < edges[i]) ++below;
    const bool passes_few = below <= most_passed || sample[below - most_passed - 1] < starts[i];
    const bool keeps_order = starts[i] < edges[i] && (i == 0 || starts[i] >= edges[i - 1]);
    if (!stays[cells[i]] && passes_few && keeps_order && std::isfinite(starts[i])) {
      edges[i] = starts[i];
    }
  }
}

Histogram::Histogram(const double* edges, std::size_t edge_count, std::int64_t* counts)
    : edges_(edges),
      counts_(counts),
      map_(map_for(edges, edge_count)),
      bins_(kCountedCells + 1),
      tallies_(kCountedCells + 1) {
  std::vector<double> before(edge_count);
  std::transform(edges, edges + edge_count, before.begin(), just_below);
  const Cells own = cells_of(map_, edges, edge_count);
  const Cells lower = cells_of(map_, before.data(), edge_count);
  auto next = bins_.begin();
  for (std::size_t i = 0; i < edge_count; ++i) {
    const auto end = bins_.begin() + lower[i] + 1;
    std::fill(next, end, 2 * i);
    next = end;
    if (own[i] != lower[i]) continue;
    bins_[own[i]] |= 1;
    tallies_[own[i]] = kFullTally;
  }
  std::fill(next, bins_.end(), 2 * edge_count);
}

void Histogram::add(const double* values, std::size_t count) {
  std::uint8_t* const tallies = tallies_.data();
  const std::lock_guard lock(mutex_);
  // They have left the cache since the last call, and come back far quicker in order. Prefetching
  // so many would drop some.
  for (std::size_t i = 0; count >= kLeaf && i < kCountedCells; i += kCacheLine) {
    static_cast<void>(static_cast<const volatile std::uint8_t*>(tallies)[i]);
  }
  for (std::size_t start = 0; start < count; start += kLeaf) {
    const std::size_t size = std::min(kLeaf, count - start);
    std::uint16_t cells[kLeaf];
    kernels().find_cells(map_, values + start, cells, size);
    NOISEWRIGHT_UNROLL(4)
    for (std::size_t i = 0; i < size; ++i) {
      if (++tallies[cells[i]] == 0) carry(cells[i], values[start + i]);
    }
  }
}

inline void Histogram::carry(std::size_t cell, double value) {
  if (cell == kCountedCells) return;
  std::size_t bin = bins_[cell] / 2;
  if (bins_[cell] % 2 == 0) {
    counts_[bin] += kFullTally + 1;
    return;
  }
  tallies_[cell] = kFullTally;
  // An edge divides the cell, so there is one at `bin`.
  std::size_t span = bins_[cell + 1] / 2 - bin;
  // A value that repeats lies between the first two of many edges.
  if (span > 1 && value < edges_[bin + 1]) span = 1;
  for (; span > 1; span -= span / 2) bin += value >= edges_[bin + span / 2] ? span / 2 : 0;
  ++counts_[bin + static_cast<std::size_t>(value >= edges_[bin])];
}

void Histogram::finish() {
  // A bin's cells are consecutive, so it gets the rise of a running sum. That needs no branch.
  std::vector<std::int64_t> through(bins_.back() / 2 + 1);
  std::int64_t sum = 0, counted = 0;
  for (std::size_t cell = 0; cell < kCountedCells; ++cell) {
    const std::uint8_t kept = bins_[cell] % 2 * kFullTally;
    sum += tallies_[cell] - kept;
    tallies_[cell] = kept;
    through[bins_[cell] / 2] = sum;
  }
  for (std::size_t bin = 0; bin < through.size(); ++bin) {
    counts_[bin] += std::max(through[bin], counted) - counted;
    counted = std::max(through[bin], counted);
  }
}

}  // namespace noisewright
