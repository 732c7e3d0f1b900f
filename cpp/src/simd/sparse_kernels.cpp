// Sparse linear algebra on a matrix a lane, all with one pattern.
#include "pack.hpp"

namespace noisewright::NOISEWRIGHT_ISA {
namespace {

// Rows are exchanged where the multiplier would be larger.
constexpr double kLargestMultiplier = 4;

template <std::size_t N>
NOISEWRIGHT_INLINE Reals<N> choose(const Reals<N>& flag, const Reals<N>& yes, const Reals<N>& no) {
  return each(NOISEWRIGHT_LAMBDA((Vec f, Vec a, Vec b), select(f != Vec(0.0), a, b)), flag, yes,
              no);
}

template <std::size_t N>
NOISEWRIGHT_INLINE Reals<N> less_product(const Reals<N>& x, const Reals<N>& a, const Reals<N>& b) {
  return each(NOISEWRIGHT_LAMBDA((Vec p, Vec q, Vec r), xsimd::fnma(q, r, p)), x, a, b);
}

// Exchanges the two where `swap`, and then takes a multiple of the upper from the lower.
template <std::size_t N>
NOISEWRIGHT_INLINE void exchange_and_eliminate(Lanes<N> lanes, const Reals<N>& swap, const Reals<N>& multiplier,
                                   double* upper, double* lower) {
  const Reals<N> a = lanes.of(upper), b = lanes.of(lower), pivot = choose(swap, b, a);
  lanes.put(upper, pivot);
  lanes.put(lower, less_product(choose(swap, a, b), multiplier, pivot));
}

// Row by row, each against the finished rows above it. A diagonal ends up as its reciprocal: at
// once where it stays in place, and otherwise when no later row can replace it.
void factor(const LuPattern& pattern, const LuSources& sources, Rows jacobian, const double* weight,
            double* values, double* swaps, std::uint32_t* place_of_column, const Extent& extent) {
  const LuPattern lu = pattern;
  const std::size_t stride = extent.stride, count = extent.lanes;
  const auto entry = [=](std::size_t place) { return values + place * stride; };
  const auto invert = [&](std::size_t row) {
    double* diagonal = entry(lu.diagonals[row]);
    for (std::size_t i = 0; i < count; i += kWidth) store(diagonal + i, 1.0 / load(diagonal + i));
  };
  for (std::size_t row = 0; row < lu.size; ++row) {
    for (std::uint32_t place = lu.starts[row]; place < lu.starts[row + 1]; ++place) {
      place_of_column[lu.columns[place]] = place;
      const Vec mass = sources.mass[place];
      const std::int32_t source = sources.jacobian[place];
      const double* slopes = source < 0 ? nullptr : jacobian.data + source * jacobian.stride;
      for (std::size_t i = 0; i < count; i += kWidth) {
        const Vec slope = slopes == nullptr ? Vec(0.0) : load(slopes + i);
        store(entry(place) + i, xsimd::fms(mass, load(weight + i), slope));
      }
    }
    for (std::uint32_t place = lu.starts[row]; place < lu.diagonals[row]; ++place) {
      const std::uint32_t above = lu.columns[place], diagonal = lu.diagonals[above];
      const std::uint32_t end = lu.starts[above + 1];
      const auto below = [&](std::uint32_t k) { return entry(place_of_column[lu.columns[k]]); };
      if (lu.pivoting[above] == 0) {
        for_each_pack(count, NOISEWRIGHT_LOOP(lanes) {
          const auto multiplier = lanes.of(entry(place)) * lanes.of(entry(diagonal));
          lanes.put(entry(place), multiplier);
          for (std::uint32_t k = diagonal + 1; k < end; ++k) {
            lanes.put(below(k), less_product(lanes.of(below(k)), multiplier, lanes.of(entry(k))));
          }
        });
        continue;
      }
      for_each_pack(count, NOISEWRIGHT_LOOP(lanes) {
        const auto a = lanes.of(entry(diagonal)), b = lanes.of(entry(place));
        const auto swap = each(
            NOISEWRIGHT_LAMBDA((Vec x, Vec y),
                               select(abs(y) > kLargestMultiplier * abs(x), Vec(1.0), Vec(0.0))),
            a, b);
        const auto pivot = choose(swap, b, a), other = choose(swap, a, b);
        const auto multiplier = choose(other, other / pivot, other);
        lanes.put(entry(diagonal), pivot);
        lanes.put(entry(place), multiplier);
        lanes.put(swaps + place * stride, swap);
        for (std::uint32_t k = diagonal + 1; k < end; ++k) {
          exchange_and_eliminate(lanes, swap, multiplier, entry(k), below(k));
        }
      });
    }
    if (lu.pivoting[row] == 0) invert(row);
  }
  for (std::size_t row = 0; swaps != nullptr && row < lu.size; ++row) {
    if (lu.pivoting[row] != 0) invert(row);
  }
}

void solve(const LuPattern& pattern, const double* values, const double* swaps, double* sides,
           const Extent& extent) {
  const LuPattern lu = pattern;
  const std::size_t stride = extent.stride;
  const auto side = [=](std::size_t row) { return sides + lu.order[row] * stride; };
  for_each_pack(extent.lanes, NOISEWRIGHT_LOOP(lanes) {
    for (std::size_t row = 1; row < lu.size; ++row) {
      auto value = lanes.of(side(row));
      for (std::uint32_t place = lu.starts[row]; place < lu.diagonals[row]; ++place) {
        const std::uint32_t above = lu.columns[place];
        auto upper = lanes.of(side(above));
        if (lu.pivoting[above] != 0) {
          const auto swap = lanes.of(swaps + place * stride), lower = choose(swap, upper, value);
          upper = choose(swap, value, upper);
          value = lower;
          lanes.put(side(above), upper);
        }
        value = less_product(value, lanes.of(values + place * stride), upper);
      }
      lanes.put(side(row), value);
    }
    for (std::size_t row = lu.size; row-- > 0;) {
      auto value = lanes.of(side(row));
      for (std::uint32_t place = lu.starts[row + 1]; --place > lu.diagonals[row];) {
        value = less_product(value, lanes.of(values + place * stride),
                             lanes.of(side(lu.columns[place])));
      }
      lanes.put(side(row), value * lanes.of(values + lu.diagonals[row] * stride));
    }
  });
}

void add_product(const std::uint32_t* starts, const std::uint32_t* columns, const double* entries,
                 const double* x, double* out, const Extent& extent) {
  const std::size_t stride = extent.stride;
  for (std::size_t row = 0; row < extent.rows; ++row) {
    for_each_pack(extent.lanes, NOISEWRIGHT_LOOP(lanes) {
      auto total = lanes.of(out + row * stride);
      for (std::uint32_t k = starts[row]; k < starts[row + 1]; ++k) {
        total = fma(entries[k], lanes.of(x + columns[k] * stride), total);
      }
      lanes.put(out + row * stride, total);
    });
  }
}

void absolute_product(const std::uint32_t* starts, const std::uint32_t* columns, Rows entries,
                      const double* x, double weight, double* out, const Extent& extent) {
  const std::size_t stride = extent.stride, rows = extent.rows;
  for (std::size_t row = 0; row < rows; ++row) {
    for_each_pack(extent.lanes, NOISEWRIGHT_LOOP(lanes) {
      decltype(lanes.of(x)) total = 0.0;
      for (std::uint32_t k = starts[row]; k < starts[row + 1]; ++k) {
        if (columns[k] == rows) continue;
        total = total + abs(lanes.of(entries.data + k * entries.stride) *
                            lanes.of(x + columns[k] * stride));
      }
      lanes.put(out + row * stride, weight * total);
    });
  }
}

}  // namespace

void add_sparse_kernels(Kernels& table) {
  table.integrator.factor = factor;
  table.integrator.solve = solve;
  table.integrator.add_product = add_product;
  table.integrator.absolute_product = absolute_product;
}

}  // namespace noisewright::NOISEWRIGHT_ISA
