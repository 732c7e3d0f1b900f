// Continuous noise (Kloeckner, van der Linden and Zimmer 2014): random samples, one a period,
// joined by a kernel. r(t) = centre + sum over i of (X_i - centre) K((t - origin) / period - i).
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "noisewright/sample_streams.hpp"

namespace noisewright {

// All of a signal but its random numbers.
struct SignalShape {
  static constexpr std::size_t kTerms = 16;
  static constexpr double kMarginalReach = 6;

  std::shared_ptr<const Distribution> law;
  // If not empty, X_i is the sum of filter[j] times draw number i + j.
  std::vector<double> filter;
  // If not empty, that sum is then looked up in these knots, which span +-kMarginalReach evenly.
  std::vector<double> marginal;

  double period = 0;  // 0 gives a fresh draw at every time
  double origin = 0;
  std::int64_t first_index = 0;  // of the sample at the origin
  double start = 0, off_value = 0, centre = 0;

  // A period has `cells` cells, a power of two. In each, the weight of each of `width` samples is a
  // polynomial in the place from -1 to 1. The first sample is `lead` before the period's own.
  std::size_t cells = 1, width = 1, lead = 0;
  std::vector<double> weights;  // [cell][sample][kTerms], constant term first
  bool interpolates = true;     // whether r is X_i at its instant

  // Throws std::invalid_argument unless the sizes agree.
  void check() const;
  // Applies `marginal` to n <= kTile filtered values.
  void map_marginal(double* values, std::size_t n) const;
  // For n times, the cell and the place in it. A time within rounding of a cell's start is on it.
  // Throws std::invalid_argument for a time whose cell a double cannot count.
  void locate(const double* times, double* cell, double* place, std::size_t n) const;
  // The period that a cell is in, and its number within that period.
  std::pair<std::int64_t, std::size_t> split(double cell) const;
  // Whether the signal is on at this time, or just before it.
  bool is_on(double time, bool from_left) const;
};

// The index of the sample at this time, for a signal with no period.
std::uint64_t index_of_time(double time);

// One realisation. It caches samples, so it is not thread-safe, but no value depends on the cache.
class Signal {
 public:
  Signal(std::shared_ptr<const SignalShape> shape, std::unique_ptr<SampleStream> stream);
  // The values, or the derivatives from the right. It is quickest for times in order.
  void evaluate(const double* times, double* out, std::size_t count, bool derivative);

 private:
  void evaluate_tile(const double* times, double* out, std::size_t count, bool derivative);
  // Makes `polynomial_` that of this cell.
  void enter(double cell);
  void fill_window(std::int64_t first);

  std::shared_ptr<const SignalShape> shape_;
  std::unique_ptr<SampleStream> stream_;
  std::vector<const double*> weight_rows_, draw_rows_;
  std::vector<double> draws_, samples_, deviations_;
  std::int64_t window_first_ = 0;
  bool has_window_ = false;
  double cell_, own_sample_ = 0;
  bool starts_period_ = false;
  double polynomial_[SignalShape::kTerms] = {};
};

}  // namespace noisewright
