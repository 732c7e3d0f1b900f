// The vector parts of moments, histograms and quantiles.
#include "pack.hpp"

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
  const int shift = 52 - map.octave_bits;
  const std::uint64_t side = map.cells / 2;
  const Vec centre = map.centre, inverse_width = map.inverse_width;
  const Vec farthest = from_bits(Bits(kOneBits + ((side - 1) << shift)));
  const Vec not_finite = from_bits(Bits(std::uint64_t{map.cells}));
  for (std::size_t start = 0; start < n; start += kTile) {
    const std::size_t count = n - start < kTile ? n - start : kTile;
    alignas(kCacheLine) std::uint64_t wide[kTile];
    for_each_padded(values + start, count, [&](Vec x, std::size_t i) {
      const Vec distance = min(fma(abs(x - centre), inverse_width, 1.0), farthest);
      const Bits away = (to_bits(distance) - kOneBits) >> shift;
      // Below the centre it is side - 1 - away.
      const Vec cell = from_bits((away ^ to_bits(xsimd::bitwise_cast(x < centre))) + side);
      store(wide + i, to_bits(select(is_finite(x), cell, not_finite)));
    });
    for (std::size_t i = 0; i < count; ++i) cells[start + i] = static_cast<std::uint16_t>(wide[i]);
  }
}

// The sums of several leaves overlap, and each is rounded as in `moments`.
bool moments_of_finite(const double* values, Moments* found) {
  Reals<kLeavesTogether> sums = 0.0, lowest = kInfinity, highest = -kInfinity, squares = 0.0, means;
  const auto across = [&](std::size_t i) NOISEWRIGHT_INLINE_LAMBDA {
    Reals<kLeavesTogether> x;
    for (std::size_t k = 0; k < kLeavesTogether; ++k) x.part[k] = load(values + k * kLeaf + i);
    return x;
  };
  for (std::size_t i = 0; i < kLeaf; i += kWidth) {
    const auto x = across(i);
    sums = fma(x, 1.0 / kLeaf, sums);
    lowest = min(lowest, x);
    highest = max(highest, x);
  }
  for (std::size_t k = 0; k < kLeavesTogether; ++k) {
    found[k] = {kLeaf, reduce_add(sums.part[k]), 0, reduce_min(lowest.part[k]),
                reduce_max(highest.part[k])};
    if (!(::fabs(found[k].mean) < kInfinity)) return false;
    if (found[k].minimum == found[k].maximum) found[k].mean = found[k].minimum;
    means.part[k] = found[k].mean;
  }
  for (std::size_t i = 0; i < kLeaf; i += kWidth) {
    const auto deviation = across(i) - means;
    squares = fma(deviation, deviation, squares);
  }
  for (std::size_t k = 0; k < kLeavesTogether; ++k) found[k].squares = reduce_add(squares.part[k]);
  return true;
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
      places[found++] = static_cast<std::uint32_t>(first + platform::lowest_bit(bits));
    }
  }
  return found;
}

}  // namespace

void add_summary_kernels(Kernels& table) {
  table.find_cells = find_cells;
  table.find_nonzero = find_nonzero;
  table.moments = moments;
  table.moments_of_finite = moments_of_finite;
}

}  // namespace noisewright::NOISEWRIGHT_ISA
