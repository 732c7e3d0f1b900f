#include "noisewright/sources.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "noisewright/stable.hpp"
#include "stream_reader.hpp"

namespace noisewright {
namespace {

class RandomSource final : public Source {
 public:
  RandomSource(std::shared_ptr<const Distribution> distribution, const StreamKey& key,
               std::uint64_t most_draws)
      : distribution_(std::move(distribution)), key_(key), most_draws_(most_draws) {}
  std::size_t words_per_lane() const override { return 5; }
  std::unique_ptr<Reader> open() const override { return std::make_unique<Draws>(*this); }

 private:
  struct Draws final : StreamReader {
    explicit Draws(const RandomSource& of) : StreamReader(of.key_), source(of) {}
    void begin(const Block& block) override {
      StreamReader::begin(block);
      draws = 0;
    }
    void read(const Operand*, double* const* outputs) override {
      if (draws++ < source.most_draws_) {
        draw(*source.distribution_, outputs[0]);
      } else {
        std::fill_n(outputs[0], lanes(), 0.0);
      }
    }
    const RandomSource& source;
    std::uint64_t draws = 0;
  };

  std::shared_ptr<const Distribution> distribution_;
  StreamKey key_;
  std::uint64_t most_draws_;
};

class LevySource final : public Source {
 public:
  LevySource(double alpha, double beta, const StreamKey& key)
      : alpha_(alpha), beta_(beta), key_(key) {}
  std::size_t operand_count() const override { return 1; }
  std::size_t words_per_lane() const override { return 4; }
  std::unique_ptr<Reader> open() const override { return std::make_unique<Increments>(*this); }

 private:
  struct Increments final : StreamReader {
    explicit Increments(const LevySource& of)
        : StreamReader(of.key_), source(of), law(Stable::increment(of.alpha_, of.beta_, 1)) {}
    void read(const Operand* operands, double* const* outputs) override {
      if (*operands[0].data != duration) {
        duration = *operands[0].data;
        law = Stable::increment(source.alpha_, source.beta_, duration);
      }
      draw(law, outputs[0]);
    }
    const LevySource& source;
    double duration = 1;
    Stable law;
  };

  double alpha_, beta_;
  StreamKey key_;
};

class ArraySource final : public Source {
 public:
  ArraySource(std::vector<double> values, std::uint64_t first_path)
      : values_(std::move(values)), first_path_(first_path) {}
  std::unique_ptr<Reader> open() const override { return std::make_unique<Lookup>(*this); }

 private:
  struct Lookup final : Reader {
    explicit Lookup(const ArraySource& of) : source(of) {}
    void begin(const Block& next) override { block = next; }
    void remove(std::size_t, std::size_t last) override { block.count = last; }
    void read(const Operand*, double* const* outputs) override {
      for (std::size_t lane = 0; lane < whole_groups(block.count); ++lane) {
        outputs[0][lane] = source.values_.at(block.indices[lane] - source.first_path_);
      }
    }
    const ArraySource& source;
    Block block{};
  };

  std::vector<double> values_;
  std::uint64_t first_path_;
};

}  // namespace

void copy_operand(const Operand& from, double* to, std::size_t count) {
  if (from.data == to) return;
  const auto& kernel = kernels().elementwise[static_cast<std::size_t>(Op::copy)];
  kernel[from.scalar ? 1 : 0](to, &from.data, whole_groups(count));
}

std::size_t find_entering(const Operand& enters, std::size_t count, std::uint32_t* lanes) {
  if (!enters.scalar) return kernels().find_nonzero(enters.data, count, lanes);
  if (*enters.data == 0) return 0;
  std::iota(lanes, lanes + count, 0);
  return count;
}

std::shared_ptr<Source> random_source(std::shared_ptr<const Distribution> distribution,
                                      const StreamKey& key, std::uint64_t most_draws) {
  return std::make_shared<RandomSource>(std::move(distribution), key, most_draws);
}

std::shared_ptr<Source> levy_source(double alpha, double beta, const StreamKey& key) {
  return std::make_shared<LevySource>(alpha, beta, key);
}

std::shared_ptr<Source> array_source(std::vector<double> values, std::uint64_t first_path) {
  return std::make_shared<ArraySource>(std::move(values), first_path);
}

}  // namespace noisewright
