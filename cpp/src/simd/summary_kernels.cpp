// The vector parts of moments, histograms and quantiles.
#include "vec.hpp"

namespace noisewright::NOISEWRIGHT_ISA {
namespace {

// Calls body(vector, position), with infinities after the last value.
template <class Body>
NOISEWRIGHT_INLINE void for_each_padded(const double* values, std::size_t n, const Body& body) {
  std::size_t i = 0;
  for (; i + kWidth <= n; i += kWidth) body(load(values + i), i);
  if (i < n) body(load_partial(values + i, n - i, kInfinity), i);
}

// The cell is read off the exponent and leading bits of 1 + distance. Each operation rounds
// monotonically, so larger values never get a lower cell.
void find_cells(const CellMap& map, const double* values, std::uint16_t* cells, std::size_t n) {
  constexpr int kShift = 52 - CellMap::kOctaveBits;
  constexpr std::uint64_t kSide = CellMap::kCellsPerSide;
  const Vec centre = map.centre, inverse_width = map.inverse_width;
  const Vec farthest = from_bits(Bits(kOneBits + ((kSide - 1) << kShift)));
  const Vec not_finite = from_bits(Bits(std::uint64_t{CellMap::kNotFinite}));
  for (std::size_t start = 0; start < n; start += kTile) {
    const std::size_t count = n - start < kTile ? n - start : kTile;
    alignas(kCacheLine) std::uint64_t wide[kTile];
    for_each_padded(values + start, count, [&](Vec x, std::size_t i) {
      const Vec distance = min(fma(abs(x - centre), inverse_width, 1.0), farthest);
      const Bits away = (to_bits(distance) - kOneBits) >> kShift;
      const Vec cell = select(x < centre, from_bits((kSide - 1) - away), from_bits(kSide + away));
      store(wide + i, to_bits(select(is_finite(x), cell, not_finite)));
    });
    for (std::size_t i = 0; i < count; ++i) cells[start + i] = static_cast<std::uint16_t>(wide[i]);
  }
}

// Two passes, the second about the first's mean, keep the digits of a narrow law far from zero.
Moments moments(const double* values, std::size_t n) {
  const Vec zero = 0.0;
  const double weight = 1 / static_cast<double>(n);  // keeps the sum from overflowing
  Vec counts = zero, sum = zero, lowest = kInfinity, highest = -kInfinity;
  for_each_padded(values, n, [&](Vec x, std::size_t) {
    const Mask finite = is_finite(x);
    counts += select(finite, Vec(1.0), zero);
    sum = fma(select(finite, x, zero), weight, sum);
    lowest = min(lowest, select(finite, x, Vec(kInfinity)));
    highest = max(highest, select(finite, x, Vec(-kInfinity)));
  });
  const double count = reduce_add(counts), minimum = reduce_min(lowest);
  const double maximum = reduce_max(highest);
  if (count == 0) return {0, 0, 0, minimum, maximum};
  if (minimum == maximum) return {count, minimum, 0, minimum, maximum};

  const double mean = reduce_add(sum) * (static_cast<double>(n) / count);
  Vec squares = zero;
  for_each_padded(values, n, [&](Vec x, std::size_t) {
    const Vec deviation = select(is_finite(x), x - mean, zero);
    squares = fma(deviation, deviation, squares);
  });
  return {count, mean, reduce_add(squares), minimum, maximum};
}

std::size_t find_nonzero(const double* values, std::size_t n, std::uint32_t* places) {
  std::size_t found = 0;
  for (std::size_t first = 0; first < n; first += 64) {
    const std::size_t size = n - first < 64 ? n - first : 64;
    if (size == 64) {  // most often all are zero
      Vec any = load(values + first);
      for (std::size_t i = kWidth; i < 64; i += kWidth) any |= load(values + first + i);
      if ((any != Vec(0.0)).mask() == 0) continue;
    }
    std::uint64_t bits = 0;
    for (std::size_t i = 0; i < size; i += kWidth) {
      bits |= (load(values + first + i) != Vec(0.0)).mask() << i;
    }
    for (bits &= ~std::uint64_t{0} >> (64 - size); bits != 0; bits &= bits - 1) {
      places[found++] = static_cast<std::uint32_t>(first + __builtin_ctzll(bits));
    }
  }
  return found;
}

}  // namespace

void add_summary_kernels(Kernels& table) {
  table.find_cells = find_cells;
  table.find_nonzero = find_nonzero;
  table.moments = moments;
}

}  // namespace noisewright::NOISEWRIGHT_ISA
