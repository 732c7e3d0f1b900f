#include "noisewright/sources.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <utility>

#include "draws_ahead.hpp"
#include "noisewright/stable.hpp"
#include "stream_reader.hpp"

namespace noisewright {
namespace {

// For a source that makes one draw at each read.
class OneDrawReader : public StreamReader {
 public:
  using StreamReader::StreamReader;

  void begin(const Block& block) override {
    if (block.count > DrawsAhead::kMostPaths || block.tape != nullptr || takes_many_uniforms) {
      ahead_.reset();
      return StreamReader::begin(block);
    }
    if (!ahead_) ahead_ = std::make_unique<DrawsAhead>();
    ahead_->begin(key(), block);
  }

  void remove(std::size_t lane, std::size_t last) override {
    ahead_ ? ahead_->remove(lane, last) : StreamReader::remove(lane, last);
  }

 protected:
  std::size_t width() const { return ahead_ ? kGroup : lanes(); }

  void draw_one(const Distribution& law, double* out) {
    if (!ahead_) return draw(law, out);
    const double* values = ahead_->next(law);
    copy_(out, &values, kGroup);
  }

  bool draw_many(const Distribution& law, double* out, std::size_t stride, std::size_t draws) {
    for (std::size_t k = 0; ahead_ && k < draws; ++k) {
      std::memcpy(out + k * stride, ahead_->next(law), kGroup * sizeof(double));
    }
    return ahead_ != nullptr;
  }

  void leave_law(const Distribution& law) {
    if (ahead_) ahead_->forget(law.uniforms_per_value());
  }

  bool takes_many_uniforms = false;

 private:
  std::unique_ptr<DrawsAhead> ahead_;
  // It stores whole vectors, which a load can take from the store buffer.
  OpKernel copy_ = kernels().elementwise[static_cast<std::size_t>(Op::copy)][0];
};

class RandomSource final : public Source {
 public:
  RandomSource(std::shared_ptr<const Distribution> distribution, const StreamKey& key,
               std::uint64_t most_draws)
      : distribution_(std::move(distribution)), key_(key), most_draws_(most_draws) {}
  std::size_t words_per_lane() const override { return 5; }
  std::unique_ptr<Reader> open() const override { return std::make_unique<Draws>(*this); }

 private:
  struct Draws final : OneDrawReader {
    explicit Draws(const RandomSource& of) : OneDrawReader(of.key_), source(of) {
      takes_many_uniforms = of.distribution_->uniforms_per_value() > DrawsAhead::kMostUniforms;
    }
    void begin(const Block& block) override {
      OneDrawReader::begin(block);
      draws = 0;
    }
    void read(const Operand*, double* const* outputs) override {
      if (draws++ < source.most_draws_) {
        draw_one(*source.distribution_, outputs[0]);
      } else {
        std::fill_n(outputs[0], width(), 0.0);
      }
    }
    bool read_many(const Operand*, double* out, std::size_t stride, std::size_t reads) override {
      return source.most_draws_ == UINT64_MAX &&
             draw_many(*source.distribution_, out, stride, reads);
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
  struct Increments final : OneDrawReader {
    explicit Increments(const LevySource& of)
        : OneDrawReader(of.key_), source(of), law(Stable::increment(of.alpha_, of.beta_, 1)) {}
    void read(const Operand* operands, double* const* outputs) override {
      draw_one(law_over(*operands[0].data), outputs[0]);
    }
    bool read_many(const Operand* operands, double* out, std::size_t stride,
                   std::size_t reads) override {
      return draw_many(law_over(*operands[0].data), out, stride, reads);
    }
    const Stable& law_over(double length) {
      if (length != duration) {
        leave_law(law);
        duration = length;
        law = Stable::increment(source.alpha_, source.beta_, duration);
      }
      return law;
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
