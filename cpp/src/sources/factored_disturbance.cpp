#include <algorithm>
#include <stdexcept>
#include <utility>

#include "noisewright/disturbances.hpp"
#include "stream_reader.hpp"

namespace noisewright {
namespace {

// A factor in bands of kBandRows steps, each as [column][step] and without its trailing zeros.
// Steps are banded by their number of columns, which for a pivoted Cholesky factor halves the work.
struct Bands {
  explicit Bands(const StepFactor& factor)
      : steps(factor.steps), rank(factor.rank), rows(steps), weights(ceil_div(steps, kBandRows)) {
    if (steps == 0 || rank == 0 || factor.weights.size() / rank != steps) {
      throw std::invalid_argument("a factor must have a weight for each step and normal");
    }
    std::vector<std::pair<std::size_t, std::size_t>> lengths;
    for (std::size_t step = 0; step < steps; ++step) {
      std::size_t used = rank;
      while (used > 0 && factor.weights[step * rank + used - 1] == 0) --used;
      lengths.emplace_back(used, step);
    }
    std::sort(lengths.begin(), lengths.end());
    for (std::size_t row = 0; row < steps; ++row) {
      const auto [used, step] = lengths[row];
      rows[step] = row;
      std::vector<double>& band = weights[row / kBandRows];
      band.resize(used * kBandRows);
      for (std::size_t i = 0; i < used; ++i)
        band[i * kBandRows + row % kBandRows] = factor.weights[step * rank + i];
    }
  }
  std::size_t steps, rank;
  std::vector<std::size_t> rows;  // of each step
  std::vector<std::vector<double>> weights;
};

class FactoredSource final : public Source {
 public:
  FactoredSource(const StepFactor& regular, std::uint64_t repeats, const StepFactor& last,
                 const StreamKey& key)
      : regular_(regular), last_(last), repeats_(repeats), key_(key) {}
  // The length of the step, which the factors already allow for.
  std::size_t operand_count() const override { return 1; }
  std::size_t words_per_lane() const override { return 2 * std::max(regular_.rank, last_.rank); }
  std::unique_ptr<Reader> open() const override { return std::make_unique<Products>(*this); }

 private:
  struct Products final : StreamReader {
    explicit Products(const FactoredSource& of) : StreamReader(of.key_), source(of) {}

    void begin(const Block& next) override {
      StreamReader::begin(next);
      block = next;
      stride = lanes() + kGroup;
      normals.resize(std::max(source.regular_.rank, source.last_.rank) * stride);
      values.resize((std::max(source.regular_.steps, source.last_.steps) + kBandRows) * stride);
      stretch = step = 0;
    }

    void remove(std::size_t lane, std::size_t last) override {
      StreamReader::remove(lane, last);
      move_lane(values, stride, lane, last);
    }

    void read(const Operand*, double* const* outputs) override {
      const Bands& bands = stretch < source.repeats_ ? source.regular_ : source.last_;
      if (step == 0) draw_stretch(bands);
      std::copy_n(&values[bands.rows[step] * stride], lanes(), outputs[0]);
      if (++step == bands.steps) {
        step = 0;
        ++stretch;
      }
    }

    void draw_stretch(const Bands& bands) {
      for (std::size_t i = 0; i < bands.rank; ++i) draw(Normal(0, 1), &normals[i * stride]);
      double* out = values.data();
      for (const std::vector<double>& band : bands.weights) {
        if (band.size() > 4096) block.throw_if_cancelled();
        kernels().band_product(band.data(), band.size() / kBandRows, normals.data(), out, stride,
                               lanes());
        out += kBandRows * stride;
      }
    }

    const FactoredSource& source;
    Block block{};
    std::size_t stride = 0, step = 0;
    std::uint64_t stretch = 0;
    AlignedVector<double> normals, values;
  };

  Bands regular_, last_;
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
