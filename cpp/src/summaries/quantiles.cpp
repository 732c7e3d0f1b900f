// Counting values by cell shows which cells hold the wanted ranks. Only their values are ordered.
#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "noisewright/lanes.hpp"
#include "noisewright/summaries.hpp"

namespace noisewright {
namespace {

// Spreads these values over many cells. A poor fit costs time, never accuracy.
CellMap fit_cell_map(const double* values, std::size_t count) {
  constexpr std::size_t kProbes = 64, kOctaves = 6;
  // A short row does not repay a long table.
  const int bits = count < 2000 ? 4 : count < 50'000 ? 7 : 9;
  CellMap map{0, 1, bits, static_cast<std::uint16_t>(2 * kOctaves << bits)};
  std::vector<double> probes;
  for (std::size_t i = 0; i < count; i += count / kProbes + 1) {
    if (std::isfinite(values[i])) probes.push_back(values[i]);
  }
  if (probes.empty()) return map;
  std::sort(probes.begin(), probes.end());
  const std::size_t quarter = probes.size() / 4;
  const double inverse_width = 2 / (probes[probes.size() - 1 - quarter] - probes[quarter]);
  map.centre = probes[probes.size() / 2];
  if (std::isnormal(inverse_width)) map.inverse_width = inverse_width;
  return map;
}

// Puts in its sorted place each of the positions, which are sorted and lie in [begin, end).
void select(double* values, std::size_t begin, std::size_t end, const std::size_t* positions,
            std::size_t count) {
  if (count == 0) return;
  const std::size_t half = count / 2, middle = positions[half];
  std::nth_element(values + begin, values + middle, values + end);
  select(values, begin, middle, positions, half);
  select(values, middle + 1, end, positions + half + 1, count - half - 1);
}

// Exact at both ends and for equal values, and free of overflow.
double between(double low, double high, double fraction) {
  const double half_gap = high / 2 - low / 2;
  return fraction < 0.5 ? low + 2 * fraction * half_gap : high - 2 * (1 - fraction) * half_gap;
}

}  // namespace

void QuantileFinder::find(const double* values, std::size_t count,
                          const std::vector<double>& probabilities, double* out) {
  cells_.resize(count);
  const CellMap map = fit_cell_map(values, count);
  below_.assign(map.cells + 2, 0);
  std::uint16_t* const cells = cells_.data();
  std::size_t* const counts = below_.data() + 1;
  for (std::size_t start = 0; start < count; start += kTile) {
    const std::size_t end = std::min(start + kTile, count);
    // Counting hides the wait for the next values.
    prefetch(values + end, std::min(kTile, count - end));
    kernels().find_cells(map, values + start, cells + start, end - start);
    NOISEWRIGHT_UNROLL(4)
    for (std::size_t i = start; i < end; ++i) ++counts[cells[i]];
  }
  std::partial_sum(below_.begin(), below_.end(), below_.begin());
  const std::size_t finite = below_[map.cells];
  if (finite == 0) {
    std::fill_n(out, probabilities.size(), std::numeric_limits<double>::quiet_NaN());
    return;
  }

  const auto position_of = [&](double p) { return p * static_cast<double>(finite - 1); };
  const auto rank_after = [&](std::size_t rank) { return std::min(rank + 1, finite - 1); };
  std::vector<std::size_t> ranks;
  for (const double p : probabilities) {
    ranks.push_back(static_cast<std::size_t>(position_of(p)));
    ranks.push_back(rank_after(ranks.back()));
  }
  std::sort(ranks.begin(), ranks.end());
  ranks.erase(std::unique(ranks.begin(), ranks.end()), ranks.end());

  // Where each rank will lie among the values of the wanted cells.
  std::vector<std::size_t> places;
  wanted_.assign(map.cells + 1, 0);
  cursor_.resize(map.cells);
  std::size_t gathered = 0;
  for (const std::size_t rank : ranks) {
    const std::size_t cell =
        std::upper_bound(below_.begin(), below_.end(), rank) - below_.begin() - 1;
    if (wanted_[cell] == 0) {
      wanted_[cell] = 1;
      cursor_[cell] = gathered;
      gathered += below_[cell + 1] - below_[cell];
    }
    places.push_back(cursor_[cell] + rank - below_[cell]);
  }
  candidates_.resize(gathered);
  const unsigned char* wanted = wanted_.data();
  NOISEWRIGHT_UNROLL(8)
  for (std::size_t i = 0; i < count; ++i) {
    if (wanted[cells[i]] != 0) candidates_[cursor_[cells[i]]++] = values[i];
  }
  select(candidates_.data(), 0, gathered, places.data(), places.size());

  const auto value_at = [&](std::size_t rank) {
    return candidates_[places[std::lower_bound(ranks.begin(), ranks.end(), rank) - ranks.begin()]];
  };
  for (const double p : probabilities) {
    const auto rank = static_cast<std::size_t>(position_of(p));
    const double fraction = position_of(p) - static_cast<double>(rank);
    *out++ = between(value_at(rank), value_at(rank_after(rank)), fraction);
  }
}

}  // namespace noisewright
