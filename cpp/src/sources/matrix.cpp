#include "matrix.hpp"

#include <algorithm>

namespace noisewright {
namespace {

class MatrixByEntries final : public Matrix {
 public:
  MatrixByEntries(const double* weights, std::size_t outputs, std::size_t inputs)
      : inputs_(inputs) {
    for (std::size_t row = 0; row < outputs; ++row, weights += inputs) {
      for (std::size_t j = 0; j < inputs; ++j) {
        if (weights[j] != 0) entries_.push_back({weights[j], j});
      }
      row_starts_.push_back(entries_.size());
    }
  }

  void multiply(const Operand* inputs, double* const* outputs, const Block& block,
                Scratch& scratch) const override {
    if (entries_.size() > 4096) block.throw_if_cancelled();
    const std::size_t lanes = whole_groups(block.count);
    scratch.numbers.resize(inputs_);
    scratch.in.resize(inputs_);
    for (std::size_t row = 0; row + 1 < row_starts_.size(); ++row) {
      double shared = 0;
      std::size_t count = 0;
      for (std::size_t i = row_starts_[row]; i < row_starts_[row + 1]; ++i) {
        const auto [weight, input] = entries_[i];
        if (inputs[input].scalar) {
          shared += weight * *inputs[input].data;
        } else {
          scratch.numbers[count] = weight;
          scratch.in[count++] = inputs[input].data;
        }
      }
      if (count == 0) {
        std::fill_n(outputs[row], lanes, shared);
      } else {
        kernels().weighted_sum(shared, scratch.numbers.data(), scratch.in.data(), count,
                               outputs[row], lanes);
      }
    }
  }

 private:
  struct Entry {
    double weight;
    std::size_t input;
  };
  std::size_t inputs_;
  std::vector<Entry> entries_;
  std::vector<std::size_t> row_starts_{0};
};

// In panels of kPanelColumns inputs, as Kernels::panel_product takes them.
class MatrixInPanels final : public Matrix {
 public:
  MatrixInPanels(const double* weights, std::size_t outputs, std::size_t inputs)
      : outputs_(outputs),
        inputs_(inputs),
        rows_(ceil_div(outputs, kBandRows) * kBandRows),
        panels_(rows_ * inputs) {
    for (std::size_t i = 0; i < outputs; ++i) {
      for (std::size_t first = 0; first < inputs; first += kPanelColumns) {
        double* const to = &panels_[place(i, first)];
        const double* const from = weights + i * inputs + first;
        for (std::size_t j = 0; j < width_from(first); ++j) to[j * kBandRows] = from[j];
      }
    }
  }

  void multiply(const Operand* inputs, double* const* outputs, const Block& block,
                Scratch& scratch) const override {
    const std::size_t lanes = whole_groups(block.count);
    scratch.zeros.resize(lanes);
    scratch.spare.resize(lanes);
    scratch.out.assign(outputs, outputs + outputs_);
    scratch.out.resize(rows_, scratch.spare.data());
    scratch.numbers.assign(rows_, 0);
    scratch.in.resize(inputs_);
    for (std::size_t j = 0; j < inputs_; ++j) {
      scratch.in[j] = inputs[j].scalar ? scratch.zeros.data() : inputs[j].data;
      for (std::size_t i = 0; inputs[j].scalar && i < outputs_; ++i) {
        scratch.numbers[i] += panels_[place(i, j)] * *inputs[j].data;
      }
    }
    for (std::size_t first = 0; first < inputs_; first += kPanelColumns) {
      if (panels_.size() > 4096) block.throw_if_cancelled();
      kernels().panel_product(&panels_[first * rows_], &scratch.in[first], width_from(first),
                              first == 0 ? scratch.numbers.data() : nullptr, scratch.out.data(),
                              rows_, lanes);
    }
  }

 private:
  std::size_t width_from(std::size_t first) const {
    return std::min(kPanelColumns, inputs_ - first);
  }
  std::size_t place(std::size_t i, std::size_t j) const {
    const std::size_t first = j - j % kPanelColumns, in_band = i % kBandRows;
    return first * rows_ + (i - in_band) * width_from(first) + (j - first) * kBandRows + in_band;
  }

  std::size_t outputs_, inputs_, rows_;
  std::vector<double> panels_;
};

}  // namespace

std::unique_ptr<const Matrix> make_matrix(const double* weights, std::size_t outputs,
                                          std::size_t inputs) {
  const std::size_t size = outputs * inputs;
  const auto zeros = static_cast<std::size_t>(std::count(weights, weights + size, 0.0));
  // A term of the dense kernel takes about a third of the time.
  if (outputs >= kBandRows && 3 * zeros < 2 * size) {
    return std::make_unique<MatrixInPanels>(weights, outputs, inputs);
  }
  return std::make_unique<MatrixByEntries>(weights, outputs, inputs);
}

}  // namespace noisewright
