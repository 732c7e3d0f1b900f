#include <algorithm>
#include <stdexcept>

#include "noisewright/sources.hpp"

namespace noisewright {
namespace {

class ProductSource final : public Source {
 public:
  ProductSource(const std::vector<double>& matrices, std::size_t outputs, std::size_t inputs)
      : outputs_(outputs), inputs_(inputs) {
    if (outputs == 0 || inputs == 0 || matrices.size() % (outputs * inputs) != 0) {
      throw std::invalid_argument("a product must have whole matrices");
    }
    for (std::size_t i = 0; i < matrices.size(); ++i) {
      if (matrices[i] != 0) entries_.push_back({matrices[i], i % inputs});
      if ((i + 1) % inputs == 0) row_starts_.push_back(entries_.size());
    }
  }
  std::size_t operand_count() const override { return 1 + inputs_; }
  std::size_t output_count() const override { return outputs_; }
  std::unique_ptr<Reader> open() const override { return std::make_unique<Products>(*this); }

 private:
  struct Entry {
    double weight;
    std::size_t input;
  };

  struct Products final : Reader {
    explicit Products(const ProductSource& of)
        : source(of), weights(of.inputs_), rows(of.inputs_) {}
    void begin(const Block& next) override { block = next; }
    void remove(std::size_t, std::size_t last) override { block.count = last; }

    void read(const Operand* operands, double* const* outputs) override {
      const double number = *operands[0].data;
      const std::size_t matrices = (source.row_starts_.size() - 1) / source.outputs_;
      if (!(number >= 0 && number < static_cast<double>(matrices))) {
        throw std::invalid_argument("a product must name one of its matrices");
      }
      if (source.outputs_ * source.inputs_ > 4096) block.throw_if_cancelled();
      const std::size_t first = static_cast<std::size_t>(number) * source.outputs_;
      for (std::size_t i = 0; i < source.outputs_; ++i)
        sum_row(first + i, operands + 1, outputs[i]);
    }

    void sum_row(std::size_t row, const Operand* inputs, double* out) {
      double shared = 0;
      std::size_t count = 0;
      for (std::size_t i = source.row_starts_[row]; i < source.row_starts_[row + 1]; ++i) {
        const auto [weight, input] = source.entries_[i];
        if (inputs[input].scalar) {
          shared += weight * *inputs[input].data;
        } else {
          weights[count] = weight;
          rows[count++] = inputs[input].data;
        }
      }
      const std::size_t lanes = whole_groups(block.count);
      if (count == 0) {
        std::fill_n(out, lanes, shared);
      } else {
        kernels().weighted_sum(shared, weights.data(), rows.data(), count, out, lanes);
      }
    }

    const ProductSource& source;
    Block block{};
    std::vector<double> weights;
    std::vector<const double*> rows;
  };

  std::size_t outputs_, inputs_;
  std::vector<Entry> entries_;
  std::vector<std::size_t> row_starts_{0};
};

}  // namespace

std::shared_ptr<Source> product_source(const std::vector<double>& matrices, std::size_t outputs,
                                       std::size_t inputs) {
  return std::make_shared<ProductSource>(matrices, outputs, inputs);
}

}  // namespace noisewright
