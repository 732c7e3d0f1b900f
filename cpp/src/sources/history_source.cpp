#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "noisewright/history.hpp"

namespace noisewright {
namespace {

class HistoryReader final : public Reader {
 public:
  explicit HistoryReader(HistoryShape shape)
      : shape_(shape),
        width_(shape == HistoryShape::polygon  ? 1
               : shape == HistoryShape::chords ? 2
                                               : 4) {}

  void begin(const Block& block) override {
    count_ = block.count;
    if (whole_groups(count_) > stride_) ring_.clear();
    stride_ = std::max(stride_, whole_groups(count_));
    cursors_.assign(stride_, 0);
    oldest_ = next_ = shared_cursor_ = 0;
  }

  void remove(std::size_t lane, std::size_t last) override {
    for (std::size_t k = oldest_; k < next_; ++k) move_lane(kept(k).rows, stride_, lane, last);
    cursors_[lane] = cursors_[last];
    count_ = last;
  }

  void read(const Operand* operands, double* const* outputs) override {
    const auto is = [&](HistoryAction action) {
      return *operands[0].data == static_cast<double>(action);
    };
    const double time = *operands[1].data, other = *operands[2].data;
    if (is(HistoryAction::record)) return record(time, other, operands[3], operands + 4);
    if (next_ == 0) return static_cast<void>(std::fill_n(outputs[0], stride_, 0.0));
    const double margin = is(HistoryAction::look_from_left) ? -other : other;
    if (operands[3].scalar) return look(time - *operands[3].data, margin, outputs[0]);
    for (std::size_t lane = 0; lane < count_; ++lane) {
      const Place place = find(time - operands[3].data[lane], margin, cursors_[lane]);
      double sum = 0;
      for (std::size_t i = 0; i < place.terms; ++i) sum += place.weights[i] * place.rows[i][lane];
      outputs[0][lane] = sum;
    }
    std::fill(outputs[0] + count_, outputs[0] + whole_groups(count_), outputs[0][count_ - 1]);
  }

 private:
  struct Step {
    double start, end;
    AlignedVector<double> rows;
  };

  // The state at some time, as a weighted sum of rows.
  struct Place {
    std::size_t terms;
    std::array<const double*, 4> rows;
    std::array<double, 4> weights;
  };

  void record(double start, double end, const Operand& lag, const Operand* values) {
    if (next_ == 0) {
      longest_lag_ = 0;
      for (std::size_t lane = 0; lane < (lag.scalar ? 1 : count_); ++lane) {
        longest_lag_ = std::max(longest_lag_, lag.data[lane]);
      }
      if (shape_ == HistoryShape::polygon) append(start, start, values);
    }
    while (next_ - oldest_ > 3 && kept(oldest_ + 2).end < start - longest_lag_) {
      spare_.push_back(std::move(kept(oldest_++).rows));
    }
    append(start, end, values + (shape_ == HistoryShape::polygon ? 1 : 0));
  }

  Step& kept(std::size_t number) { return ring_[number & (ring_.size() - 1)]; }

  void append(double start, double end, const Operand* values) {
    if (next_ - oldest_ == ring_.size()) {
      std::vector<Step> larger(std::max<std::size_t>(2 * ring_.size(), 4));
      for (std::size_t k = oldest_; k < next_; ++k) larger[k % larger.size()] = std::move(kept(k));
      ring_ = std::move(larger);
    }
    Step& step = kept(next_++);
    step.start = start;
    step.end = end;
    // The rows that were last read are still in the cache.
    if (step.rows.empty() && !spare_.empty()) {
      step.rows = std::move(spare_.back());
      spare_.pop_back();
    }
    step.rows.resize(width_ * stride_);
    for (std::size_t i = 0; i < width_; ++i)
      copy_operand(values[i], &step.rows[i * stride_], count_);
  }

  // The search starts from the step of the last one, whose number the cursor holds.
  Place find(double time, double margin, std::size_t& cursor) {
    const bool is_joined = shape_ == HistoryShape::polygon;
    const std::size_t first = oldest_ + (is_joined ? 1 : 0);
    std::size_t k = std::clamp(cursor, first, next_ - 1);
    while (k > first && time + margin < kept(k).start) --k;
    while (k + 1 < next_ && time + margin > kept(k).end) ++k;
    cursor = k;

    const Step& step = kept(k);
    const double* rows = step.rows.data();
    const double *early = is_joined ? kept(k - 1).rows.data() : rows,
                 *late = is_joined ? rows : rows + stride_;
    if (time - step.start <= std::abs(margin)) return {1, {early}, {1}};
    if (step.end - time <= std::abs(margin)) return {1, {late}, {1}};
    const double length = step.end - step.start, s = (time - step.start) / length, r = 1 - s;
    if (shape_ != HistoryShape::cubics) return {2, {early, late}, {r, s}};
    return {4,
            {early, late, rows + 2 * stride_, rows + 3 * stride_},
            {r * r * (1 + 2 * s), s * s * (1 + 2 * r), length * s * r * r, -length * s * s * r}};
  }

  void look(double time, double margin, double* out) {
    const Place place = find(time, margin, shared_cursor_);
    if (place.terms == 1) return copy_operand({place.rows[0], false}, out, count_);
    alignas(kCacheLine) double scalars[5][kGroup] = {};
    const double* operands[9] = {scalars[4]};
    for (std::size_t i = 0; i < place.terms; ++i) {
      std::fill_n(scalars[i], kGroup, place.weights[i]);
      operands[1 + 2 * i] = scalars[i];
      operands[2 + 2 * i] = place.rows[i];
    }
    kernels().combine[place.terms - 1][1](out, operands, whole_groups(count_));
  }

  HistoryShape shape_;
  std::size_t width_, count_ = 0, stride_ = 0, shared_cursor_ = 0;
  std::size_t oldest_ = 0, next_ = 0;  // the numbers of the steps that are kept
  double longest_lag_ = 0;
  std::vector<Step> ring_;  // its size is a power of two
  std::vector<AlignedVector<double>> spare_;
  std::vector<std::size_t> cursors_;
};

class HistorySource final : public Source {
 public:
  explicit HistorySource(HistoryShape shape) : shape_(shape) {}
  std::size_t operand_count() const override { return 8; }
  std::size_t words_per_lane() const override { return 2; }
  std::unique_ptr<Reader> open() const override { return std::make_unique<HistoryReader>(shape_); }

 private:
  HistoryShape shape_;
};

}  // namespace

std::shared_ptr<Source> history_source(HistoryShape shape) {
  return std::make_shared<HistorySource>(shape);
}

}  // namespace noisewright
