// Products of a matrix with a vector for each lane.
#include "pack.hpp"

namespace noisewright::NOISEWRIGHT_ISA {
namespace {

// With kBandRows, as many sums as the registers hold.
constexpr std::size_t kVectors = kWidth == 8 ? 4 : 2;

template <std::size_t N>
NOISEWRIGHT_INLINE void add_products(Reals<N> (&sums)[kBandRows], const double* weights, std::size_t count,
                         const double* rows) {
  NOISEWRIGHT_UNROLL(2)
  for (std::size_t j = 0; j < count; ++j) {
    const auto row = Lanes<N>{0}.of(rows + j * N * kWidth);
    NOISEWRIGHT_UNROLL(8)
    for (std::size_t i = 0; i < kBandRows; ++i) {
      sums[i] = fma(weights[j * kBandRows + i], row, sums[i]);
    }
  }
}

void panel_product(const double* bands, const double* const* in, std::size_t count,
                   const double* starts, double* const* out, std::size_t outputs, std::size_t n) {
  // The inputs of a few lanes lie side by side here, in L1, while all the weights pass them.
  alignas(kCacheLine) double panel[kPanelColumns * kVectors * kWidth];
  for_each_pack<kVectors>(n, NOISEWRIGHT_LOOP(lanes) {
    decltype(lanes.of(panel)) sums[kBandRows];
    constexpr std::size_t kLanes = sizeof sums[0] / sizeof(double);
    for (std::size_t j = 0; j < count; ++j) {
      decltype(lanes){0}.put(panel + j * kLanes, lanes.of(in[j]));
    }
    for (std::size_t first = 0; first < outputs; first += kBandRows) {
      NOISEWRIGHT_UNROLL(8)
      for (std::size_t i = 0; i < kBandRows; ++i) {
        if (starts != nullptr) {
          sums[i] = starts[first + i];
        } else {
          sums[i] = lanes.of(out[first + i]);
        }
      }
      add_products(sums, bands + first * count, count, panel);
      NOISEWRIGHT_UNROLL(8)
      for (std::size_t i = 0; i < kBandRows; ++i) lanes.put(out[first + i], sums[i]);
    }
  });
}

}  // namespace

void add_product_kernels(Kernels& table) { table.panel_product = panel_product; }

}  // namespace noisewright::NOISEWRIGHT_ISA
