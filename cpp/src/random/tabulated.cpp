// These loops are scalar, since a gather instruction is no quicker than separate loads.
#include "noisewright/tabulated.hpp"

#include <algorithm>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <utility>

namespace noisewright {
namespace {

void require_of_table(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// Cells of p in [2^-54, 1/2], 256 an octave, read off its leading bits.
constexpr int kCellBits = 8;
constexpr std::uint64_t kFirstCell = std::uint64_t{1023 - 54} << kCellBits;
constexpr std::size_t kCells = (std::size_t{53} << kCellBits) + 2;

std::size_t cell_of(double p) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &p, sizeof bits);
  return (bits >> (52 - kCellBits)) - kFirstCell;
}

double start_of(std::size_t cell) {
  const std::uint64_t bits = (cell + kFirstCell) << (52 - kCellBits);
  double p = 0;
  std::memcpy(&p, &bits, sizeof p);
  return p;
}

}  // namespace

Discrete::Discrete(const std::vector<double>& values, const std::vector<double>& probabilities) {
  require_of_table(
      !values.empty() && (probabilities.empty() || probabilities.size() == values.size()),
      "need at least one value, and a probability for each or for none");
  if (probabilities.empty()) {
    equally_likely_ = values;
    return;
  }
  std::vector<std::size_t> light, heavy;
  for (std::size_t i = 0; i < values.size(); ++i) {
    slots_.push_back(
        {probabilities[i] * static_cast<double>(values.size()), {values[i], values[i]}});
    (slots_[i].share < 1 ? light : heavy).push_back(i);
  }
  // A slot left over by rounding has the same value twice.
  while (!light.empty() && !heavy.empty()) {
    Slot &taker = slots_[light.back()], &giver = slots_[heavy.back()];
    light.pop_back();
    taker.values[1] = giver.values[0];
    giver.share = (giver.share - 1) + taker.share;
    if (giver.share < 1) {
      light.push_back(heavy.back());
      heavy.pop_back();
    }
  }
}

void Discrete::draw(Uniforms& uniforms, double* out, std::size_t n) const {
  uniforms.next(out, n);
  // Since u <= 1 - 2^-53, the product never rounds up to the count.
  const auto count = static_cast<double>(equally_likely_.size() + slots_.size());
  kernels().rescale(0, count, out, out, n);
  if (slots_.empty()) {
    const double* values = equally_likely_.data();
    NOISEWRIGHT_UNROLL(4)
    for (std::size_t i = 0; i < n; ++i) out[i] = values[static_cast<std::int64_t>(out[i])];
    return;
  }
  for (std::size_t i = 0; i < n; ++i) {
    const auto index = static_cast<std::int64_t>(out[i]);
    const Slot& slot = slots_[index];
    out[i] = slot.values[out[i] - static_cast<double>(index) >= slot.share ? 1 : 0];
  }
}

PiecewiseLinear::PiecewiseLinear(std::vector<double> knots, double from, double to)
    : knots_(std::move(knots)),
      start_(from * static_cast<double>(knots_.size() - 1)),
      span_((to - from) * static_cast<double>(knots_.size() - 1)) {
  require_of_table(knots_.size() >= 2 && knots_.size() < (std::size_t{1} << 31) && from >= 0 &&
                       from <= to && to <= 1,
                   "need two to 2^31 knots, and probabilities in order");
  knots_.push_back(knots_.back());  // for a place that rounds up to the end
}

void PiecewiseLinear::draw(Uniforms& uniforms, double* out, std::size_t n) const {
  uniforms.next(out, n);
  kernels().piecewise_linear(knots_.data(), knots_.size(), start_, span_, out, n);
}

QuantileTable::QuantileTable(const std::vector<Piece>& lower, const std::vector<Piece>& upper,
                             double low, double high, bool round_down)
    : low_(low), high_(high), round_down_(round_down) {
  const auto in_order = [](const Piece& a, const Piece& b) { return a.start < b.start; };
  for (const std::vector<Piece>* tail : {&lower, &upper}) {
    require_of_table(!tail->empty() && tail->front().start == 0 &&
                         std::is_sorted(tail->begin(), tail->end(), in_order),
                     "each tail's pieces must be sorted, from zero");
    std::size_t piece = starts_.size();
    for (const Piece& each : *tail) starts_.push_back(each.start);
    pieces_.insert(pieces_.end(), tail->begin(), tail->end());
    starts_.resize(starts_.size() + 2, std::numeric_limits<double>::infinity());
    pieces_.resize(starts_.size());
    for (std::size_t cell = 0; cell < kCells; ++cell) {
      while (starts_[piece + 1] <= start_of(cell)) ++piece;
      first_piece_.push_back(static_cast<std::uint32_t>(piece));
    }
  }
}

void QuantileTable::draw(Uniforms& uniforms, double* out, std::size_t n) const {
  uniforms.next(out, n);
  const double* starts = starts_.data();
  const Piece* chosen[kTile];
  for (std::size_t i = 0; i < n; ++i) {
    const double p = std::min(out[i], 1 - out[i]);
    const std::size_t cell = cell_of(p) + kCells * static_cast<std::size_t>(out[i] > 0.5);
    std::size_t piece = first_piece_[cell];
    // Few cells hold more than one start, and one needs no branch.
    if (p < starts[piece + 2]) {
      piece += static_cast<std::size_t>(p >= starts[piece + 1]);
    } else {
      piece =
          std::upper_bound(starts + piece + 2, starts + first_piece_[cell + 1] + 1, p) - starts - 1;
    }
    chosen[i] = &pieces_[piece];
    out[i] = p;
  }
  const double low = low_, high = high_;
  for (std::size_t i = 0; i < n; ++i) {
    const double* c = chosen[i]->coefficients;
    const double s = (out[i] - chosen[i]->start) * chosen[i]->inverse_width;
    const double value = c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * c[5]))));
    out[i] = std::min(std::max(value, low), high);
  }
  if (round_down_) apply_in_place(Op::floor, out, n);
}

}  // namespace noisewright
