// The vector parts of signals and disturbances.
#include "math.hpp"

namespace noisewright::NOISEWRIGHT_ISA {
namespace {

bool locate(double origin, double cell_length, double rounding, const double* times, double* cells,
            double* places, std::size_t n) {
  const double origin_in_cells = ::fabs(origin) / cell_length + 1;
  Mask countable(true);
  for (std::size_t i = 0; i < n; i += kWidth) {
    const Vec position = (load(times + i) - origin) / cell_length;
    const Vec nearest = (position + kRoundingShift) - kRoundingShift;
    const Vec size = abs(position) + origin_in_cells;
    const Vec offset =
        select(abs(position - nearest) <= rounding * size, Vec(0.0), position - nearest);
    const Vec back = select(offset < Vec(0.0), Vec(1.0), Vec(0.0));
    store(cells + i, nearest - back);
    store(places + i, fma(offset + back, 2.0, -1.0));
    countable = countable & (size < Vec(0x1p47));
  }
  return all(countable);
}

void weighted_sum(double start, const double* weights, const double* const* rows, std::size_t count,
                  double* out, std::size_t n) {
  const auto sum_up = NOISEWRIGHT_LOOP(lanes) {
    auto sum = fma(weights[0], lanes.of(rows[0]), start);
    for (std::size_t row = 1; row < count; ++row) sum = fma(weights[row], lanes.of(rows[row]), sum);
    lanes.put(out, sum);
  };
  // Eight sums at once hide the latency of the additions.
  if (n == 16) {
    for_each_pack<16 / kWidth>(n, sum_up);
  } else {
    for_each_pack<8>(n, sum_up);
  }
}

void polynomial_16(const double* coefficients, const double* x, double* out, std::size_t n) {
  for (std::size_t i = 0; i < n; i += kWidth) {
    // Four short chains in x^4, since a call often has too few values to overlap long ones.
    const Vec place = load(x + i), square = place * place, fourth = square * square;
    Vec chains[4];
    for (std::size_t k = 0; k < 4; ++k) {
      const double* c = coefficients + k;
      chains[k] = fma(fma(fma(c[12], fourth, c[8]), fourth, c[4]), fourth, c[0]);
    }
    store(out + i, fma(fma(chains[3], place, chains[2]), square, fma(chains[1], place, chains[0])));
  }
}

}  // namespace

void add_signal_kernels(Kernels& table) {
  table.locate = locate;
  table.weighted_sum = weighted_sum;
  table.polynomial_16 = polynomial_16;
}

}  // namespace noisewright::NOISEWRIGHT_ISA
