#include <stdexcept>

#include "noisewright/disturbances.hpp"
#include "stream_reader.hpp"

namespace noisewright {
namespace {

// A factor in bands of kBandRows steps, each as [column][step] and without its trailing zeros.
struct Bands {
  explicit Bands(const StepFactor& factor)
      : steps(factor.steps), rank(factor.rank), weights(ceil_div(steps, kBandRows)) {
    if (steps == 0 || rank == 0 || factor.weights.size() / rank != steps) {
      throw std::invalid_argument("a factor must have a weight for each step and normal");
    }
    for (std::size_t step = 0; step < steps; ++step) {
      const double* row = &factor.weights[step * rank];
      std::size_t used = rank;
      while (used > 0 && row[used - 1] == 0) --used;
      std::vector<double>& band = weights[step / kBandRows];
      band.resize(std::max(band.size(), used * kBandRows));
      for (std::size_t i = 0; i < used; ++i) band[i * kBandRows + step % kBandRows] = row[i];
    }
  }
  std::size_t steps, rank;
  std::vector<std::vector<double>> weights;
};

class FactoredSource final : public Source {
 public:
  FactoredSource(const StepFactor& regular, std::uint64_t repeats, const StepFactor& last,
                 const StreamKey& key)
      : regular_(regular), last_(last), repeats_(repeats), key_(key) {}
  // The length of the step, which the factors already allow for.
  std::size_t operand_count() const override { return 1; }
  std::size_t words_per_lane() const override { return std::max(regular_.rank, last_.rank); }
  std::unique_ptr<Reader> open() const override { return std::make_unique<Products>(*this); }

 private:
  struct Products final : StreamReader {
    explicit Products(const FactoredSource& of) : StreamReader(of.key_), source(of) {}

    void begin(const Block& block) override {
      StreamReader::begin(block);
      stride = lanes() + kGroup;
      normals.resize(source.words_per_lane() * stride);
      values.resize(kBandRows * stride);
      stretch = step = 0;
    }

    void remove(std::size_t lane, std::size_t last) override {
      StreamReader::remove(lane, last);
      move_lane(normals, stride, lane, last);
      move_lane(values, stride, lane, last);
    }

    void read(const Operand*, double* const* outputs) override {
      const Bands& bands = stretch < source.repeats_ ? source.regular_ : source.last_;
      if (step == 0) {
        for (std::size_t i = 0; i < bands.rank; ++i) draw(Normal(0, 1), &normals[i * stride]);
      }
      if (step % kBandRows == 0) {
        const std::vector<double>& band = bands.weights[step / kBandRows];
        kernels().band_product(band.data(), band.size() / kBandRows, normals.data(), values.data(),
                               stride, lanes());
      }
      std::copy_n(&values[step % kBandRows * stride], lanes(), outputs[0]);
      if (++step == bands.steps) {
        step = 0;
        ++stretch;
      }
    }

    const FactoredSource& source;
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
