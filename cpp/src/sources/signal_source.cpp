// A signal in an ensemble: all lanes are at one time, so they share the weights of their samples.
#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

#include "noisewright/sources.hpp"

namespace noisewright {
namespace {

constexpr std::int64_t kNoIndex = std::numeric_limits<std::int64_t>::min();
constexpr std::size_t kMostWeights = std::size_t{1} << 19;

// The rows of the latest indices, each with one value a lane.
class RowCache {
 public:
  void reset(std::size_t rows, std::size_t lanes) {
    stride_ = lanes + kGroup;
    values_.resize(rows * stride_);
    indices_.assign(rows, kNoIndex);
  }

  void move(std::size_t to, std::size_t from) { move_lane(values_, stride_, to, from); }

  // Points to `count` successive rows, and calls make(index, row) for each that is not there.
  template <class Make>
  void gather(std::int64_t first, std::size_t count, const double** rows, const Make& make) {
    const auto size = static_cast<std::int64_t>(indices_.size());
    auto slot = static_cast<std::size_t>((first % size + size) % size);
    for (std::size_t i = 0; i < count; ++i, ++first) {
      double* row = &values_[slot * stride_];
      if (indices_[slot] != first) {
        make(first, row);
        indices_[slot] = first;
      }
      rows[i] = row;
      if (++slot == indices_.size()) slot = 0;
    }
  }

 private:
  std::size_t stride_ = 0;
  AlignedVector<double> values_;
  std::vector<std::int64_t> indices_;
};

class SignalReader final : public Reader {
 public:
  SignalReader(const SignalShape& shape, const StreamKey& key)
      : shape_(shape),
        key_(key),
        padded_width_(whole_groups(shape.width)),
        most_recipes_(kMostWeights / padded_width_),
        sample_rows_(shape.width),
        draw_rows_(shape.filter.size()) {
    // Transposed, so that all the weights come from one weighted sum of the place's powers.
    by_power_.resize(shape.cells * SignalShape::kTerms * padded_width_);
    for (std::size_t row = 0; row < shape.cells * SignalShape::kTerms; ++row) {
      const std::size_t cell = row / SignalShape::kTerms, power = row % SignalShape::kTerms;
      power_rows_.push_back(&by_power_[row * padded_width_]);
      for (std::size_t sample = 0; sample < shape.width; ++sample) {
        by_power_[row * padded_width_ + sample] =
            shape.weights[(cell * shape.width + sample) * SignalShape::kTerms + power];
      }
    }
  }

  void begin(const Block& block) override {
    paths_ = block.indices;
    tape_ = block.tape;
    reads_ = 0;
    gathered_ = kNoIndex;
    lanes_ = whole_groups(block.count);
    // The stages of a step may come in any order, so a few more rows are kept than one needs.
    constexpr std::size_t kSpare = 2;
    samples_.reset(shape_.width + kSpare, lanes_);
    if (!draw_rows_.empty()) draws_.reset(draw_rows_.size() + kSpare, lanes_);
  }

  void remove(std::size_t lane, std::size_t last) override {
    samples_.move(lane, last);
    draws_.move(lane, last);
    lanes_ = whole_groups(last);
  }

  void read(const Operand* operands, double* const* outputs) override {
    const double time = *operands[0].data;
    const bool from_left = *operands[1].data != 0;
    if (!shape_.is_on(time, from_left)) {
      std::fill_n(outputs[0], lanes_, shape_.off_value);
    } else if (shape_.period == 0) {
      draw(index_of_time(time), outputs[0]);
    } else {
      interpolate(time, from_left, outputs[0]);
    }
  }

 private:
  void draw(std::uint64_t index, double* out) const {
    alignas(kCacheLine) std::uint64_t indices[kTile];
    std::fill_n(indices, std::min(kTile, lanes_), index);
    for (std::size_t lane = 0; lane < lanes_; lane += kTile) {
      CounterUniforms uniforms(key_, paths_ + lane, indices);
      const std::size_t count = std::min(kTile, lanes_ - lane);
      shape_.law->draw(uniforms, out + lane, count);
      if (tape_ == nullptr) continue;
      tape_->replace({key_, *shape_.law, paths_ + lane, indices, count}, out + lane);
    }
  }

  void make_sample(std::int64_t index, double* out) {
    const auto make_draw = [&](std::int64_t which, double* row) {
      draw(static_cast<std::uint64_t>(which + shape_.first_index), row);
    };
    if (draw_rows_.empty()) {
      make_draw(index, out);
    } else {
      draws_.gather(index, draw_rows_.size(), draw_rows_.data(), make_draw);
      kernels().weighted_sum(0, shape_.filter.data(), draw_rows_.data(), draw_rows_.size(), out,
                             lanes_);
    }
    for (std::size_t lane = 0; lane < lanes_; lane += kTile) {
      shape_.map_marginal(out + lane, std::min(kTile, lanes_ - lane));
    }
  }

  // What one time needs, whichever the paths.
  struct Recipe {
    double time;
    bool from_left;
    bool is_sample;      // the value is the period's own sample
    std::int64_t first;  // the index of the first sample
    double offset;
  };

  Recipe make_recipe(double time, bool from_left, double* weights) const {
    double times[kGroup], cells[kGroup], places[kGroup];
    std::fill_n(times, kGroup, time);
    shape_.locate(times, cells, places, kGroup);
    const bool steps_back = from_left && places[0] == -1;
    const double place = steps_back ? 1 : places[0];
    const auto [period, part] = shape_.split(steps_back ? cells[0] - 1 : cells[0]);
    double powers[SignalShape::kTerms] = {1, place};
    for (std::size_t k = 2; k < SignalShape::kTerms; ++k)
      powers[k] = powers[k / 2] * powers[k - k / 2];
    kernels().weighted_sum(0, powers, &power_rows_[part * SignalShape::kTerms], SignalShape::kTerms,
                           weights, padded_width_);
    const double missing = 1 - std::accumulate(weights, weights + shape_.width, 0.0);
    return {time, from_left, shape_.interpolates && part == 0 && place == -1,
            period - static_cast<std::int64_t>(shape_.lead), shape_.centre * missing};
  }

  void interpolate(double time, bool from_left, double* out) {
    // Each block asks for the same times in the same order, so recipes are kept, within a limit.
    const std::size_t slot = std::min(reads_++, most_recipes_);
    if (slot == recipes_.size()) {
      recipes_.push_back({std::numeric_limits<double>::quiet_NaN(), false, false, 0, 0});
      weights_.resize(recipes_.size() * padded_width_);
    }
    Recipe& recipe = recipes_[slot];
    double* weights = &weights_[slot * padded_width_];
    if (recipe.time != time || recipe.from_left != from_left)
      recipe = make_recipe(time, from_left, weights);

    if (recipe.first != gathered_) {
      samples_.gather(recipe.first, shape_.width, sample_rows_.data(),
                      [&](std::int64_t index, double* row) { make_sample(index, row); });
      gathered_ = recipe.first;
    }
    if (recipe.is_sample) {
      std::copy_n(sample_rows_[shape_.lead], lanes_, out);
    } else {
      kernels().weighted_sum(recipe.offset, weights, sample_rows_.data(), shape_.width, out,
                             lanes_);
    }
  }

  const SignalShape& shape_;
  StreamKey key_;
  std::size_t padded_width_, most_recipes_, reads_ = 0;
  std::int64_t gathered_ = kNoIndex;
  std::vector<Recipe> recipes_;
  const std::uint64_t* paths_ = nullptr;
  Tape* tape_ = nullptr;
  std::size_t lanes_ = 0;
  std::vector<double> weights_, by_power_;
  std::vector<const double*> power_rows_, sample_rows_, draw_rows_;
  RowCache samples_, draws_;
};

class SignalSource final : public Source {
 public:
  SignalSource(std::shared_ptr<const SignalShape> shape, const StreamKey& key)
      : shape_(std::move(shape)), key_(key) {
    shape_->check();
  }
  std::size_t operand_count() const override { return 2; }
  std::size_t words_per_lane() const override { return shape_->width; }
  std::unique_ptr<Reader> open() const override {
    return std::make_unique<SignalReader>(*shape_, key_);
  }

 private:
  std::shared_ptr<const SignalShape> shape_;
  StreamKey key_;
};

}  // namespace

std::shared_ptr<Source> signal_source(std::shared_ptr<const SignalShape> shape,
                                      const StreamKey& key) {
  return std::make_shared<SignalSource>(std::move(shape), key);
}

}  // namespace noisewright
