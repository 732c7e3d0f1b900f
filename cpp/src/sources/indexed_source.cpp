#include <algorithm>
#include <cstring>
#include <utility>

#include "noisewright/sample_streams.hpp"
#include "noisewright/sources.hpp"

namespace noisewright {
namespace {

class IndexedSource final : public Source {
 public:
  IndexedSource(std::shared_ptr<const Distribution> distribution, const StreamKey& key)
      : distribution_(std::move(distribution)), key_(key) {}
  std::size_t operand_count() const override { return 1; }
  std::size_t output_count() const override { return distribution_ ? 1 : 2; }
  std::unique_ptr<Reader> open() const override { return std::make_unique<Draws>(*this); }

 private:
  struct Draws final : Reader {
    explicit Draws(const IndexedSource& of) : source(of) {}
    void begin(const Block& next) override { block = next; }
    void remove(std::size_t, std::size_t last) override { block.count = last; }
    void read(const Operand* operands, double* const* outputs) override {
      alignas(kCacheLine) std::uint64_t numbers[kTile];
      const Operand& given = operands[0];
      const std::size_t lanes = whole_groups(block.count);
      for (std::size_t first = 0; first < lanes; first += kTile) {
        const std::size_t count = std::min(kTile, lanes - first);
        std::memcpy(numbers, given.data + (given.scalar ? 0 : first),
                    (given.scalar ? 1 : count) * sizeof(double));
        if (given.scalar) std::fill_n(numbers + 1, count - 1, numbers[0]);
        CounterUniforms uniforms(source.key_, block.indices + first, numbers);
        if (source.distribution_) {
          source.distribution_->draw(uniforms, outputs[0] + first, count);
        } else {
          uniforms.next_pair(outputs[0] + first, outputs[1] + first, count);
        }
        if (block.tape != nullptr) show_to_tape(numbers, outputs, first, count);
      }
    }

    // The second of two uniforms has a track of its own.
    void show_to_tape(const std::uint64_t* numbers, double* const* outputs, std::size_t first,
                      std::size_t count) const {
      const Uniform uniform(0, 1);
      const Distribution& law = source.distribution_ ? *source.distribution_ : uniform;
      StreamKey key = source.key_;
      for (std::size_t k = 0; k < source.output_count(); ++k, ++key.tag[0]) {
        block.tape->replace({key, law, block.indices + first, numbers, count, true},
                            outputs[k] + first);
      }
    }

    const IndexedSource& source;
    Block block{};
  };

  std::shared_ptr<const Distribution> distribution_;  // null for two uniforms
  StreamKey key_;
};

}  // namespace

std::shared_ptr<Source> indexed_source(std::shared_ptr<const Distribution> distribution,
                                       const StreamKey& key) {
  return std::make_shared<IndexedSource>(std::move(distribution), key);
}

std::shared_ptr<Source> indexed_pair_source(const StreamKey& key) {
  return std::make_shared<IndexedSource>(nullptr, key);
}

}  // namespace noisewright
