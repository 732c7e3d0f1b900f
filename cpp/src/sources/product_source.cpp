#include <stdexcept>

#include "matrix.hpp"

namespace noisewright {
namespace {

class ProductSource final : public Source {
 public:
  ProductSource(const double* weights, std::size_t matrices, std::size_t outputs,
                std::size_t inputs, bool is_numbered)
      : outputs_(outputs), inputs_(inputs), is_numbered_(is_numbered) {
    const std::size_t size = outputs * inputs;
    if (size == 0) throw std::invalid_argument("a product must have an input and an output");
    for (; matrices > 0; --matrices, weights += size) {
      matrices_.push_back(make_matrix(weights, outputs, inputs));
    }
  }
  std::size_t operand_count() const override { return inputs_ + (is_numbered_ ? 1 : 0); }
  std::size_t output_count() const override { return outputs_; }
  std::unique_ptr<Reader> open() const override { return std::make_unique<Products>(*this); }

 private:
  struct Products final : Reader {
    explicit Products(const ProductSource& of) : source(of) {}
    void begin(const Block& next) override { block = next; }
    void remove(std::size_t, std::size_t last) override { block.count = last; }

    void read(const Operand* operands, double* const* outputs) override {
      const double number = source.is_numbered_ ? *operands++->data : 0;
      if (!(number >= 0 && number < static_cast<double>(source.matrices_.size()))) {
        throw std::invalid_argument("a product must name one of its matrices");
      }
      const Matrix& matrix = *source.matrices_[static_cast<std::size_t>(number)];
      matrix.multiply(operands, outputs, block, scratch);
    }

    const ProductSource& source;
    Block block{};
    Matrix::Scratch scratch;
  };

  std::size_t outputs_, inputs_;
  bool is_numbered_;
  std::vector<std::unique_ptr<const Matrix>> matrices_;
};

}  // namespace

std::shared_ptr<Source> matrix_source(const double* matrix, std::size_t outputs,
                                      std::size_t inputs) {
  return std::make_shared<ProductSource>(matrix, 1, outputs, inputs, false);
}

std::shared_ptr<Source> product_source(const std::vector<double>& matrices, std::size_t outputs,
                                       std::size_t inputs) {
  if (outputs == 0 || inputs == 0 || matrices.size() % (outputs * inputs) != 0) {
    throw std::invalid_argument("a product must have whole matrices");
  }
  return std::make_shared<ProductSource>(matrices.data(), matrices.size() / (outputs * inputs),
                                         outputs, inputs, true);
}

}  // namespace noisewright
