// A compound Poisson process. Jump n of a path, and the wait for it, come from that path and n
// alone, so they are the same at any dt.
#include <algorithm>
#include <cstring>
#include <utility>

#include "noisewright/sample_streams.hpp"
#include "noisewright/sources.hpp"

namespace noisewright {
namespace {

struct Jumps {
  Weibull wait;
  std::shared_ptr<const Distribution> size;
  StreamKey key;
};

class JumpReader final : public Reader {
 public:
  explicit JumpReader(const Jumps& jumps) : jumps_(jumps) {}

  void begin(const Block& block) override {
    block_ = block;
    const std::size_t lanes = whole_groups(block.count);
    waits_.assign(lanes, 0);
    draws_.assign(lanes, 0);
    due_.resize(lanes);
    for (std::size_t lane = 0; lane < lanes; ++lane) due_[lane] = static_cast<std::uint32_t>(lane);
    add_draws(jumps_.wait, block.count, waits_.data());
  }

  void remove(std::size_t lane, std::size_t last) override {
    waits_[lane] = waits_[last];
    draws_[lane] = draws_[last];
    block_.count = last;
  }

  void read(const Operand* operands, double* const* outputs) override {
    const std::size_t lanes = whole_groups(block_.count);
    double *waits = waits_.data(), *sums = outputs[0];
    kernels().rescale(-*operands[0].data, 1, waits, waits, lanes);
    const double zero = 0, *compared[] = {waits, &zero};
    kernels().elementwise[static_cast<std::size_t>(Op::less)][2](sums, compared, lanes);
    std::size_t count = kernels().find_nonzero(sums, block_.count, due_.data());
    std::fill_n(sums, lanes, 0);
    for (std::size_t rounds = 1; count > 0; ++rounds) {
      if (rounds % 16 == 0) block_.throw_if_cancelled();
      add_draws(*jumps_.size, count, sums);
      add_draws(jumps_.wait, count, waits);
      const auto waiting = [&](std::uint32_t lane) { return !(waits[lane] < 0); };
      count = std::remove_if(due_.data(), due_.data() + count, waiting) - due_.data();
    }
  }

 private:
  // For the first `count` of the lanes that are due.
  void add_draws(const Distribution& law, std::size_t count, double* totals) {
    alignas(kCacheLine) std::uint64_t paths[kTile], draws[kTile];
    alignas(kCacheLine) double values[kTile];
    for (std::size_t first = 0; first < count; first += kTile) {
      const std::size_t size = std::min(kTile, count - first);
      for (std::size_t i = 0; i < whole_groups(size); ++i) {
        const std::uint32_t lane = due_[first + std::min(i, size - 1)];
        paths[i] = block_.indices[lane];
        draws[i] = draws_[lane];
      }
      CounterUniforms uniforms(jumps_.key, paths, draws);
      law.draw(uniforms, values, whole_groups(size));
      if (block_.tape != nullptr) {
        for (std::size_t i = 0; i < whole_groups(size); ++i) {
          const auto number = static_cast<double>(draws[i]);
          std::memcpy(&draws[i], &number, sizeof(number));
        }
        block_.tape->replace({jumps_.key, law, paths, draws, whole_groups(size), true}, values);
      }
      for (std::size_t i = 0; i < size; ++i) {
        totals[due_[first + i]] += values[i];
        ++draws_[due_[first + i]];
      }
    }
  }

  const Jumps& jumps_;
  Block block_{};
  AlignedVector<double> waits_;
  std::vector<std::uint64_t> draws_;
  std::vector<std::uint32_t> due_;
};

class JumpSource final : public Source {
 public:
  explicit JumpSource(Jumps jumps) : jumps_(std::move(jumps)) {}
  std::size_t operand_count() const override { return 1; }
  std::size_t words_per_lane() const override { return 1; }
  std::unique_ptr<Reader> open() const override { return std::make_unique<JumpReader>(jumps_); }

 private:
  Jumps jumps_;
};

}  // namespace

std::shared_ptr<Source> jump_source(double rate, std::shared_ptr<const Distribution> size,
                                    const StreamKey& key) {
  return std::make_shared<JumpSource>(Jumps{Weibull(1, 1 / rate), std::move(size), key});
}

}  // namespace noisewright
