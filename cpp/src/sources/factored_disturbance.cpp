#include <algorithm>
#include <stdexcept>
#include <utility>

#include "matrix.hpp"
#include "noisewright/disturbances.hpp"
#include "stream_reader.hpp"

namespace noisewright {
namespace {

struct PackedFactor {
  struct Product {
    std::unique_ptr<const Matrix> matrix;
    std::vector<std::size_t> inputs, outputs;
  };

  explicit PackedFactor(const StepFactor& factor)
      : steps(factor.steps), rank(factor.rank), rows(rank + steps) {
    if (steps == 0) throw std::invalid_argument("a factor must have a step");
    for (const auto& [weights, inputs, outputs] : factor.blocks) {
      if (weights.empty() || weights.size() != inputs.size() * outputs.size()) {
        throw std::invalid_argument("a block must have a weight for each input and output");
      }
      products.push_back(
          {make_matrix(weights.data(), outputs.size(), inputs.size()), inputs, outputs});
      for (const auto* named : {&inputs, &outputs}) {
        rows = std::max(rows, *std::max_element(named->begin(), named->end()) + 1);
      }
    }
  }
  std::size_t steps, rank, rows;
  std::vector<Product> products;
};

class FactoredSource final : public Source {
 public:
  FactoredSource(const StepFactor& regular, std::uint64_t repeats, const StepFactor& last,
                 const StreamKey& key)
      : regular_(regular), last_(last), repeats_(repeats), key_(key) {}
  // The length of the step, which the factors already allow for.
  std::size_t operand_count() const override { return 1; }
  std::size_t words_per_lane() const override { return std::max(regular_.rows, last_.rows); }
  std::unique_ptr<Reader> open() const override { return std::make_unique<Products>(*this); }

 private:
  struct Products final : StreamReader {
    explicit Products(const FactoredSource& of) : StreamReader(of.key_), source(of) {}

    void begin(const Block& next) override {
      StreamReader::begin(next);
      block = next;
      stride = lanes() + kGroup;
      rows.resize(source.words_per_lane() * stride);
      stretch = step = 0;
    }

    void remove(std::size_t lane, std::size_t last) override {
      StreamReader::remove(lane, last);
      block.count = last;
      move_lane(rows, stride, lane, last);
    }

    void read(const Operand*, double* const* outputs) override {
      const PackedFactor& factor = stretch < source.repeats_ ? source.regular_ : source.last_;
      if (step == 0) draw_stretch(factor);
      copy_operand({&rows[(factor.rank + step) * stride], false}, outputs[0], block.count);
      if (++step == factor.steps) {
        step = 0;
        ++stretch;
      }
    }

    void draw_stretch(const PackedFactor& factor) {
      for (std::size_t i = 0; i < factor.rank; ++i) draw(Normal(0, 1), &rows[i * stride]);
      for (const PackedFactor::Product& product : factor.products) {
        in.clear();
        out.clear();
        for (const std::size_t row : product.inputs) in.push_back({&rows[row * stride], false});
        for (const std::size_t row : product.outputs) out.push_back(&rows[row * stride]);
        product.matrix->multiply(in.data(), out.data(), block, scratch);
      }
    }

    const FactoredSource& source;
    Block block{};
    std::size_t stride = 0, step = 0;
    std::uint64_t stretch = 0;
    AlignedVector<double> rows;
    std::vector<Operand> in;
    std::vector<double*> out;
    Matrix::Scratch scratch;
  };

  PackedFactor regular_, last_;
  std::uint64_t repeats_;
  StreamKey key_;
};

}  // namespace

std::shared_ptr<Source> factored_disturbance_source(const StepFactor& regular,
                                                    std::uint64_t repeats, const StepFactor& last,
                                                    const StreamKey& key) {
  return std::make_shared<FactoredSource>(regular, repeats, last, key);
}

}  // namespace noisewright
