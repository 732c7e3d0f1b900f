#include "noisewright/signals.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <sstream>
#include <stdexcept>
#include <utility>

namespace noisewright {
namespace {

// Times this close, relative to their size, are the same but for rounding.
constexpr double kInstantRounding = 4 * std::numeric_limits<double>::epsilon();
// An adaptive solver steps back now and then, so a window starts a little early.
constexpr std::int64_t kHindsight = 8;

}  // namespace

void SignalShape::check() const {
  const bool sized = cells >= 1 && (cells & (cells - 1)) == 0 && lead < width &&
                     weights.size() == cells * width * kTerms;
  if (!law || !sized || !(period >= 0) || marginal.size() == 1) {
    throw std::invalid_argument("the parts of a signal must agree in size");
  }
}

void SignalShape::map_marginal(double* values, std::size_t n) const {
  if (marginal.empty()) return;
  for (std::size_t i = 0; i < n; ++i) {
    values[i] = std::min(std::max(0.0, 0.5 + values[i] * (0.5 / kMarginalReach)), 1 - 0x1p-40);
  }
  const auto segments = static_cast<double>(marginal.size() - 1);
  kernels().piecewise_linear(marginal.data(), marginal.size(), 0, segments, values, n);
}

void SignalShape::locate(const double* times, double* cell, double* place, std::size_t n) const {
  if (!kernels().locate(origin, period / static_cast<double>(cells), kInstantRounding, times, cell,
                        place, n)) {
    const auto nearer = [&](double a, double b) {
      return std::abs(a - origin) < std::abs(b - origin);
    };
    std::ostringstream message;
    message << "t must be finite, and within 1e14 periods of the signal's origin, got "
            << *std::max_element(times, times + n, nearer) << " for the period " << period;
    throw std::invalid_argument(message.str());
  }
}

std::pair<std::int64_t, std::size_t> SignalShape::split(double cell) const {
  const auto whole = static_cast<std::int64_t>(cell);
  return {whole >> platform::lowest_bit(cells), static_cast<std::size_t>(whole) & (cells - 1)};
}

bool SignalShape::is_on(double time, bool from_left) const {
  if (std::isinf(start)) return start < 0;
  const double slack = kInstantRounding * (std::abs(start) + period / static_cast<double>(cells));
  return from_left ? time > start + slack : time >= start - slack;
}

std::uint64_t index_of_time(double time) {
  time += 0.0;  // -0 is the same time as 0
  std::uint64_t bits = 0;
  std::memcpy(&bits, &time, sizeof bits);
  return bits;
}

Signal::Signal(std::shared_ptr<const SignalShape> shape, std::unique_ptr<SampleStream> stream)
    : shape_(std::move(shape)),
      stream_(std::move(stream)),
      cell_(std::numeric_limits<double>::quiet_NaN()) {
  shape_->check();
  for (std::size_t at = 0; at < shape_->weights.size(); at += SignalShape::kTerms) {
    weight_rows_.push_back(&shape_->weights[at]);
  }
  // A long filter's draws are shared among more samples.
  const std::size_t taps = shape_->filter.size();
  samples_.resize(whole_groups(shape_->width + std::clamp<std::size_t>(taps, 48, 512)));
  deviations_.resize(samples_.size());
  draws_.resize(whole_groups(samples_.size() + taps));
  for (std::size_t tap = 0; tap < taps; ++tap) draw_rows_.push_back(&draws_[tap]);
}

void Signal::fill_window(std::int64_t first) {
  const SignalShape& shape = *shape_;
  has_window_ = false;
  for (std::size_t done = 0; done < draws_.size(); done += kTile) {
    const std::size_t n = std::min(kTile, draws_.size() - done);
    std::uint64_t indices[kTile];
    double times[kTile];
    for (std::size_t i = 0; i < n; ++i) {
      const std::int64_t index = first + static_cast<std::int64_t>(done + i);
      indices[i] = static_cast<std::uint64_t>(index + shape.first_index);
      times[i] = shape.origin + static_cast<double>(index) * shape.period;
    }
    stream_->draw(*shape.law, indices, times, &draws_[done], n);
  }
  if (shape.filter.empty()) {
    samples_ = draws_;
  } else {
    kernels().weighted_sum(0, shape.filter.data(), draw_rows_.data(), draw_rows_.size(),
                           samples_.data(), samples_.size());
  }
  for (std::size_t done = 0; done < samples_.size(); done += kTile) {
    shape.map_marginal(&samples_[done], std::min(kTile, samples_.size() - done));
  }
  kernels().rescale(-shape.centre, 1, samples_.data(), deviations_.data(), samples_.size());
  window_first_ = first;
  has_window_ = true;
}

void Signal::enter(double cell) {
  const SignalShape& shape = *shape_;
  const auto [period, part] = shape.split(cell);
  const std::int64_t first = period - static_cast<std::int64_t>(shape.lead);
  if (!has_window_ || first < window_first_ ||
      static_cast<std::size_t>(first - window_first_) + shape.width > samples_.size()) {
    fill_window(first - kHindsight);
  }
  const auto at = static_cast<std::size_t>(first - window_first_);
  kernels().weighted_sum(0, &deviations_[at], &weight_rows_[part * shape.width], shape.width,
                         polynomial_, SignalShape::kTerms);
  polynomial_[0] += shape.centre;
  own_sample_ = samples_[at + shape.lead];
  starts_period_ = part == 0;
  cell_ = cell;
}

void Signal::evaluate_tile(const double* times, double* out, std::size_t count, bool derivative) {
  const SignalShape& shape = *shape_;
  const std::size_t n = whole_groups(count);
  // A run may start at any lane, so its last group may reach past the tile.
  alignas(kCacheLine) double padded[kTile], cells[kTile + kGroup], places[kTile + kGroup],
      values[kTile + kGroup];
  if (count < n) std::fill(std::copy_n(times, count, padded), padded + n, times[0]);
  const double* whole = count < n ? padded : times;
  if (shape.period == 0) {
    std::uint64_t indices[kTile];
    std::transform(whole, whole + n, indices, index_of_time);
    stream_->draw(*shape.law, indices, whole, values, n);
  } else {
    shape.locate(whole, cells, places, n);
    std::fill_n(places + n, kGroup, 0.0);
    std::fill_n(cells + count, kGroup, HUGE_VAL);
    // The last lane of each run of one cell, and the lanes at the start of a cell.
    std::uint32_t ends[kTile], instants[kTile + 1];
    const auto find = [&](Op comparison, std::size_t scalars, const double* a, const double* b,
                          std::uint32_t* found) {
      const double* operands[] = {a, b};
      kernels().elementwise[static_cast<std::size_t>(comparison)][scalars](values, operands, n);
      return kernels().find_nonzero(values, count, found);
    };
    const double cell_start = -1;
    const std::size_t runs = find(Op::not_equal, 0, cells, cells + 1, ends);
    const bool passes_through = shape.interpolates && !derivative;
    instants[passes_through ? find(Op::equal, 2, places, &cell_start, instants) : 0] = kTile;

    const std::uint32_t* instant = instants;
    for (std::size_t run = 0, first = 0; run < runs; first = ends[run++] + 1) {
      if (cells[first] != cell_) enter(cells[first]);
      const double* coefficients = polynomial_;
      double slopes[SignalShape::kTerms];
      if (derivative) {
        const double rate = 2 * static_cast<double>(shape.cells) / shape.period;
        for (std::size_t k = 1; k < SignalShape::kTerms; ++k) {
          slopes[k - 1] = static_cast<double>(k) * polynomial_[k] * rate;
        }
        slopes[SignalShape::kTerms - 1] = 0;
        coefficients = slopes;
      }
      kernels().polynomial_16(coefficients, places + first, values + first,
                              whole_groups(ends[run] + 1 - first));
      for (; *instant <= ends[run]; ++instant) {
        if (starts_period_) values[*instant] = own_sample_;
      }
    }
  }
  std::copy_n(values, count, out);
  if (shape.start == -std::numeric_limits<double>::infinity()) return;
  for (std::size_t i = 0; i < count; ++i) {
    if (!shape.is_on(times[i], false)) out[i] = derivative ? 0 : shape.off_value;
  }
}

void Signal::evaluate(const double* times, double* out, std::size_t count, bool derivative) {
  for (std::size_t first = 0; first < count; first += kTile) {
    evaluate_tile(times + first, out + first, std::min(kTile, count - first), derivative);
  }
}

}  // namespace noisewright
