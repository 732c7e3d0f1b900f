#include "noisewright/sample_streams.hpp"

#include <algorithm>
#include <stdexcept>
#include <unordered_map>
#include <utility>

namespace noisewright {
namespace {

class CounterStream final : public SampleStream {
 public:
  CounterStream(const StreamKey& key, std::uint64_t path) : key_(key), paths_(kTile, path) {}
  void draw(const Distribution& law, const std::uint64_t* indices, const double*, double* out,
            std::size_t n) override {
    CounterUniforms uniforms(key_, paths_.data(), indices);
    law.draw(uniforms, out, n);
  }

 private:
  StreamKey key_;
  std::vector<std::uint64_t> paths_;
};

class DircsStream final : public SampleStream {
 public:
  explicit DircsStream(const Dircs& dircs) : dircs_(dircs) {}
  void draw(const Distribution& law, const std::uint64_t*, const double* times, double* out,
            std::size_t n) override {
    uniforms_.clear();
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t draw = 0; draw < law.uniforms_per_value(); ++draw) {
        uniforms_.push_back(top_53_bits(dircs_.at(times[i], draw)));
      }
    }
    transform(law, uniforms_.data(), out, n);
  }

 private:
  Dircs dircs_;
  std::vector<double> uniforms_;
};

// Remembers the generator's state at the start of each page, and the samples of recent pages.
class Pages {
 public:
  explicit Pages(std::unique_ptr<Generator> generator)
      : generator_(std::move(generator)), states_{generator_->state()} {}

  double sample(const Distribution& law, std::uint64_t index, const std::function<void()>& poll) {
    if (index > kLastIndex) {
      throw std::invalid_argument(
          "t must be within 2e9 periods of the origin for a sequential generator; use the default "
          "rng or DIRCS");
    }
    const std::uint64_t page = index / kPage;
    auto found = samples_.find(page);
    if (found == samples_.end()) {
      if (samples_.size() == kMostPages) samples_.clear();
      found = samples_.emplace(page, make_page(law, page, poll)).first;
    }
    return found->second[index % kPage];
  }

 private:
  static constexpr std::size_t kPage = 8192, kMostPages = 1024, kLastIndex = std::size_t{1} << 31;

  std::vector<double> make_page(const Distribution& law, std::uint64_t page,
                                const std::function<void()>& poll) {
    std::vector<double> uniforms(kPage * law.uniforms_per_value()), samples(kPage);
    std::uint64_t next = std::min<std::uint64_t>(page, states_.size() - 1);
    for (; next <= page; ++next) {
      if (poll) poll();
      generator_->set_state(states_[next]);
      generator_->fill_random(uniforms.data(), uniforms.size());
      if (next + 1 == states_.size()) states_.push_back(generator_->state());
    }
    transform(law, uniforms.data(), samples.data(), kPage);
    return samples;
  }

  std::unique_ptr<Generator> generator_;
  std::vector<std::vector<std::uint64_t>> states_;
  std::unordered_map<std::uint64_t, std::vector<double>> samples_;
};

class SequentialStream final : public SampleStream {
 public:
  SequentialStream(std::unique_ptr<Generator> forward, std::unique_ptr<Generator> backward,
                   std::function<void()> poll)
      : forward_(std::move(forward)), backward_(std::move(backward)), poll_(std::move(poll)) {}
  void draw(const Distribution& law, const std::uint64_t* indices, const double*, double* out,
            std::size_t n) override {
    for (std::size_t i = 0; i < n; ++i) {
      out[i] = static_cast<std::int64_t>(indices[i]) >= 0
                   ? forward_.sample(law, indices[i], poll_)
                   : backward_.sample(law, ~indices[i], poll_);
    }
  }

 private:
  Pages forward_, backward_;
  std::function<void()> poll_;
};

}  // namespace

void CounterUniforms::next(double* out, std::size_t n) {
  alignas(kCacheLine) double unused[kTile];
  next_pair(out, unused, n);
}

void CounterUniforms::next_pair(double* first, double* second, std::size_t n) {
  kernels().counter_uniforms(split_mix(seed_, pairs_++), paths_, indices_, first, second, n);
}

std::unique_ptr<SampleStream> counter_stream(const StreamKey& key, std::uint64_t path) {
  return std::make_unique<CounterStream>(key, path);
}

std::unique_ptr<SampleStream> dircs_stream(const Dircs& dircs) {
  return std::make_unique<DircsStream>(dircs);
}

std::unique_ptr<SampleStream> sequential_stream(std::unique_ptr<Generator> forward,
                                                std::unique_ptr<Generator> backward,
                                                std::function<void()> poll) {
  return std::make_unique<SequentialStream>(std::move(forward), std::move(backward),
                                            std::move(poll));
}

}  // namespace noisewright
