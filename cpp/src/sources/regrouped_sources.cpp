// Sources that read another over other durations than their own, or in another order.
#include <algorithm>
#include <stdexcept>
#include <utility>

#include "noisewright/sources.hpp"

namespace noisewright {
namespace {

class HalvesReader final : public Reader {
 public:
  explicit HalvesReader(const Source& steps) : steps_(steps.open()) {}
  void begin(const Block& block) override { steps_->begin(block); }
  void remove(std::size_t lane, std::size_t last) override { steps_->remove(lane, last); }
  void read(const Operand* operands, double* const* outputs) override {
    const double half = *operands[0].data / 2;
    const Operand duration{&half, true};
    steps_->read(&duration, outputs);
    steps_->read(&duration, outputs + 1);
  }

 private:
  std::unique_ptr<Reader> steps_;
};

class SwappedReader final : public Reader {
 public:
  explicit SwappedReader(const Source& steps) : steps_(steps.open()) {}

  void begin(const Block& block) override {
    steps_->begin(block);
    lanes_ = whole_groups(block.count);
    held_.resize(lanes_);
    is_holding_ = false;
  }

  void remove(std::size_t lane, std::size_t last) override {
    steps_->remove(lane, last);
    held_[lane] = held_[last];
    lanes_ = whole_groups(last);
  }

  void read(const Operand* operands, double* const* outputs) override {
    double* held = held_.data();
    if (is_holding_) {
      std::copy_n(held, lanes_, outputs[0]);
    } else {
      steps_->read(operands, &held);
      steps_->read(operands, outputs);
    }
    is_holding_ = !is_holding_;
  }

 private:
  std::unique_ptr<Reader> steps_;
  AlignedVector<double> held_;
  std::size_t lanes_ = 0;
  bool is_holding_ = false;
};

class AveragedReader final : public Reader {
 public:
  AveragedReader(const Source& cells, double cell) : cells_(cells.open()), cell_(cell) {}

  void begin(const Block& block) override {
    cells_->begin(block);
    lanes_ = whole_groups(block.count);
    values_.resize(lanes_);
    left_ = 0;
  }

  void remove(std::size_t lane, std::size_t last) override {
    cells_->remove(lane, last);
    values_[lane] = values_[last];
    lanes_ = whole_groups(last);
  }

  void read(const Operand* operands, double* const* outputs) override {
    // What rounding leaves of a cell, or lacks of one, belongs to no step.
    const double duration = *operands[0].data, rounding = 1e-7 * cell_;
    std::fill_n(outputs[0], lanes_, 0.0);
    for (double wanted = duration; wanted > 0;) {
      if (left_ <= rounding) next_cell();
      const double part = wanted <= left_ + rounding ? wanted : left_;
      const double weights[] = {1, part / duration}, *rows[] = {outputs[0], values_.data()};
      kernels().weighted_sum(0, weights, rows, 2, outputs[0], lanes_);
      wanted -= part;
      left_ -= part;
    }
  }

 private:
  void next_cell() {
    const Operand duration{&cell_, true};
    double* out = values_.data();
    cells_->read(&duration, &out);
    left_ = cell_;
  }

  std::unique_ptr<Reader> cells_;
  double cell_, left_ = 0;
  std::size_t lanes_ = 0;
  AlignedVector<double> values_;
};

class Regrouping : public Source {
 public:
  explicit Regrouping(std::shared_ptr<const Source> inner) : inner_(std::move(inner)) {
    if (!inner_ || inner_->operand_count() > 1 || inner_->output_count() != 1) {
      throw std::invalid_argument("a source to regroup must take a duration, and give one value");
    }
  }
  std::size_t operand_count() const override { return 1; }
  std::size_t words_per_lane() const override { return inner_->words_per_lane(); }

 protected:
  std::shared_ptr<const Source> inner_;
};

struct HalvesSource final : Regrouping {
  using Regrouping::Regrouping;
  std::size_t output_count() const override { return 2; }
  std::unique_ptr<Reader> open() const override { return std::make_unique<HalvesReader>(*inner_); }
};

struct SwappedSource final : Regrouping {
  using Regrouping::Regrouping;
  std::size_t operand_count() const override { return inner_->operand_count(); }
  std::unique_ptr<Reader> open() const override { return std::make_unique<SwappedReader>(*inner_); }
};

struct AveragedSource final : Regrouping {
  AveragedSource(std::shared_ptr<const Source> cells, double length)
      : Regrouping(std::move(cells)), cell(length) {
    if (!(cell > 0)) throw std::invalid_argument("a cell must have a positive duration");
  }
  std::unique_ptr<Reader> open() const override {
    return std::make_unique<AveragedReader>(*inner_, cell);
  }
  double cell;
};

}  // namespace

std::shared_ptr<Source> halves_source(std::shared_ptr<const Source> steps) {
  return std::make_shared<HalvesSource>(std::move(steps));
}

std::shared_ptr<Source> swapped_source(std::shared_ptr<const Source> steps) {
  return std::make_shared<SwappedSource>(std::move(steps));
}

std::shared_ptr<Source> averaged_source(std::shared_ptr<const Source> cells, double cell) {
  return std::make_shared<AveragedSource>(std::move(cells), cell);
}

}  // namespace noisewright
