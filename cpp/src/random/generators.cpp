#include "noisewright/generators.hpp"

#include <stdexcept>

#include "engines.hpp"

namespace noisewright {
namespace {

template <class Engine>
class EngineGenerator final : public Generator {
 public:
  int raw_bits() const override { return 8 * sizeof(typename Engine::Word); }
  void fill_raw(std::uint32_t* out, std::size_t count) override { fill_words(out, count); }
  void fill_raw(std::uint64_t* out, std::size_t count) override { fill_words(out, count); }
  void fill_random(double* __restrict out, std::size_t count) override {
    for (std::size_t i = 0; i < count; ++i) out[i] = engines::next_double(engine_);
  }
  std::uint32_t next_32() override { return engines::next_32(engine_); }
  std::uint64_t next_64() override { return engines::next_64(engine_); }

  std::vector<std::uint64_t> state() const override {
    std::vector<std::uint64_t> words(Engine::kStateWords);
    engine_.save(words.data());
    return words;
  }
  void set_state(const std::vector<std::uint64_t>& words) override {
    if (words.size() != Engine::kStateWords) {
      throw std::invalid_argument("the state must have " + std::to_string(Engine::kStateWords) +
                                  " words");
    }
    engine_.load(words.data());
  }

 private:
  template <class Word>
  void fill_words(Word* __restrict out, std::size_t count) {
    for (std::size_t i = 0; i < count; ++i) out[i] = static_cast<Word>(engine_.next());
  }

  Engine engine_;
};

template <class Engine>
std::unique_ptr<Generator> make(const std::vector<std::uint64_t>& state) {
  auto generator = std::make_unique<EngineGenerator<Engine>>();
  generator->set_state(state);
  return generator;
}

}  // namespace

std::unique_ptr<Generator> make_generator(const std::string& algorithm,
                                          const std::vector<std::uint64_t>& state) {
  using namespace engines;
  if (algorithm == "LCG") return make<Lcg>(state);
  if (algorithm == "WELL512a") return make<Well<Well512a>>(state);
  if (algorithm == "WELL1024a") return make<Well<Well1024a>>(state);
  if (algorithm == "WELL19937c") return make<Well<Well19937c>>(state);
  if (algorithm == "Philox") return make<Philox>(state);
  if (algorithm == "Xoshiro256PP") return make<Xoshiro256PP>(state);
  if (algorithm == "ModelicaXorshift128Plus") return make<ModelicaXorshift>(state);
  if (algorithm == "DIRCS") return make<DircsSequence>(state);
  throw std::invalid_argument("no generator is named '" + algorithm + "'");
}

Dircs::Dircs(std::uint64_t seed, std::uint64_t iterations)
    : inner_key_(split_mix(seed, 0)), outer_key_(split_mix(seed, 1)) {
  // Knuth's MMIX generator, composed with itself by repeated squaring.
  std::uint64_t a = 6364136223846793005, b = 1442695040888963407;
  for (; iterations != 0; iterations /= 2, b *= a + 1, a *= a) {
    if (iterations % 2 == 0) continue;
    multiplier_ *= a;
    increment_ = a * increment_ + b;
  }
}

}  // namespace noisewright
