#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <utility>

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
    while (!steps_.empty()) forget_oldest();
    if (whole_groups(count_) > stride_) spare_.clear();
    stride_ = std::max(stride_, whole_groups(count_));
    cursors_.assign(stride_, 0);
    forgotten_ = 0;
  }

  void remove(std::size_t lane, std::size_t last) override {
    for (Step& step : steps_) move_lane(step.rows, stride_, lane, last);
    cursors_[lane] = cursors_[last];
    count_ = last;
  }

  void read(const Operand* operands, double* const* outputs) override {
    const auto is = [&](HistoryAction action) {
      return *operands[0].data == static_cast<double>(action);
    };
    const double time = *operands[1].data, other = *operands[2].data;
    if (is(HistoryAction::record)) return record(time, other, operands[3], operands + 4);
    if (steps_.empty()) return static_cast<void>(std::fill_n(outputs[0], stride_, 0.0));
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
    if (steps_.empty()) {
      longest_lag_ = 0;
      for (std::size_t lane = 0; lane < (lag.scalar ? 1 : count_); ++lane) {
        longest_lag_ = std::max(longest_lag_, lag.data[lane]);
      }
      if (shape_ == HistoryShape::polygon) append(start, start, values);
    }
    while (steps_.size() > 3 && steps_[2].end < start - longest_lag_) forget_oldest();
    append(start, end, values + (shape_ == HistoryShape::polygon ? 1 : 0));
  }

  void append(double start, double end, const Operand* values) {
    if (spare_.empty()) spare_.emplace_back(width_ * stride_);
    steps_.push_back({start, end, std::move(spare_.back())});
    spare_.pop_back();
    for (std::size_t i = 0; i < width_; ++i) {
      copy_operand(values[i], &steps_.back().rows[i * stride_], count_);
    }
  }

  void forget_oldest() {
    spare_.push_back(std::move(steps_.front().rows));
    steps_.pop_front();
    ++forgotten_;
  }

  // The search starts from the step of the last one, whose number the cursor holds.
  Place find(double time, double margin, std::size_t& cursor) const {
    const std::size_t first = shape_ == HistoryShape::polygon ? 1 : 0, last = steps_.size() - 1;
    std::size_t k = std::clamp(cursor, forgotten_ + first, forgotten_ + last) - forgotten_;
    while (k > first && time + margin < steps_[k].start) --k;
    while (k < last && time + margin > steps_[k].end) ++k;
    cursor = forgotten_ + k;

    const Step& step = steps_[k];
    const double* rows = step.rows.data();
    const double *early = first == 1 ? steps_[k - 1].rows.data() : rows,
                 *late = first == 1 ? rows : rows + stride_;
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
  std::size_t width_, count_ = 0, stride_ = 0, forgotten_ = 0, shared_cursor_ = 0;
  double longest_lag_ = 0;
  std::deque<Step> steps_;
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
