// Counting values by cell shows which cells hold the wanted ranks. Only their values are ordered.
#include <algorithm>
#include <limits>
#include <numeric>

#include "cell_map.hpp"
#include "noisewright/summaries.hpp"

namespace noisewright {
namespace {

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
  kernels().find_cells(fit_cell_map(values, count), values, cells_.data(), count);
  below_.assign(CellMap::kCells + 2, 0);
  for (const std::size_t cell : cells_) ++below_[cell + 1];
  std::partial_sum(below_.begin(), below_.end(), below_.begin());
  const std::size_t finite = below_[CellMap::kNotFinite];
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
  wanted_.assign(CellMap::kCells + 1, 0);
  cursor_.resize(CellMap::kCells);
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
  const std::uint16_t* cells = cells_.data();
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
