// The step integrals psi are observations of the hidden e. A Kalman filter therefore gives the
// exact law of each from those before it, for one normal variate a step.
#include <cmath>
#include <utility>

#include "noisewright/disturbances.hpp"
#include "stream_reader.hpp"

namespace noisewright {
namespace {

// (exp(-x) less the first `order` terms of its series) / (-x)^order, for 0 <= x <= 2.
double exponential_remainder(int order, double x) {
  double sum = 1;
  for (int k = 26; k > order; --k) sum = 1 - x / k * sum;
  return sum / std::tgamma(order + 1);
}

// Over some time, e becomes keep e - fade offset + eta, and psi is weight e - lag offset + xi.
struct Transition {
  double keep, fade, weight, lag;
  double end_variance, integral_variance, covariance;  // of eta and xi
};

Transition transition_over(const MarkovDisturbance& law, double h) {
  const double x = law.decay * h, c = law.intensity;
  Transition over{std::exp(-x), -std::expm1(-x), 0, 0, 0, 0, 0};
  if (x < 1) {
    over.weight = h * exponential_remainder(1, x);
    over.lag = h * x * exponential_remainder(2, x);
    over.integral_variance =
        c * h * h * h * (4 * exponential_remainder(3, 2 * x) - 2 * exponential_remainder(3, x));
  } else {
    over.weight = over.fade / law.decay;
    over.lag = h - over.weight;
    over.integral_variance = c / law.decay / law.decay * (over.lag - over.weight * over.fade / 2);
  }
  over.end_variance = c * over.weight * (1 + over.keep) / 2;
  over.covariance = c * over.weight * over.weight / 2;
  return over;
}

class MarkovReader final : public StreamReader {
 public:
  MarkovReader(const MarkovDisturbance& law, double dt, const StreamKey& key)
      : StreamReader(key), law_(law), dt_(dt), length_(dt), regular_(transition_over(law, dt)) {
    if (std::isinf(law.interval)) return;
    const Transition whole = transition_over(law, law.interval);
    interval_variance_ = whole.integral_variance +
                         whole.weight * whole.weight * law.start_variance +
                         whole.lag * whole.lag * law.offset_variance;
  }

  void begin(const Block& block) override {
    StreamReader::begin(block);
    for (auto* row : {&mean_, &offset_, &normal_, &earlier_}) row->assign(lanes(), 0);
    step_ = 0;
    elapsed_ = 0;
    place_ = {0, false};
  }

  void remove(std::size_t lane, std::size_t last) override {
    StreamReader::remove(lane, last);
    mean_[lane] = mean_[last];
    offset_[lane] = offset_[last];
  }

  void read(const Operand* operands, double* const* outputs) override {
    const double length = *operands[0].data;
    const double start = dt_ > 0 ? static_cast<double>(step_++) * dt_ : elapsed_;
    elapsed_ = start + length;
    const Place from = place_, to = place_ = place_of(start + length);
    const double intervals = to.intervals - from.intervals - (from.inside ? 1 : 0);
    if (intervals < 0 || (intervals == 0 && !from.inside) || (intervals == 0 && !to.inside)) {
      if (!from.inside) restart();
      if (length != length_) regular_ = transition_over(law_, length);
      length_ = length;
      advance(regular_, 1 / length, outputs[0]);
      return;
    }
    // The step takes in the end of one interval, some whole ones, and the start of another.
    draw(Normal(0, std::sqrt(intervals * interval_variance_) / length), outputs[0]);
    const auto add_part = [&](double part) {
      advance(transition_over(law_, part), 1 / length, earlier_.data());
      for (std::size_t lane = 0; lane < lanes(); ++lane) outputs[0][lane] += earlier_[lane];
    };
    if (from.inside) add_part((from.intervals + 1) * law_.interval - start);
    if (to.inside) {
      restart();
      add_part(start + length - to.intervals * law_.interval);
    }
  }

 private:
  struct Place {
    double intervals;  // how many have ended
    bool inside;       // and not between two, rounding apart
  };

  Place place_of(double time) const {
    if (std::isinf(law_.interval)) return {0, true};
    const double intervals = time / law_.interval, nearest = std::rint(intervals);
    const bool inside = std::abs(intervals - nearest) > 1e-14 * intervals;
    return {inside ? std::floor(intervals) : nearest, inside};
  }

  void restart() {
    std::fill(mean_.begin(), mean_.end(), 0);
    variance_ = law_.start_variance;
    if (law_.offset_variance > 0) draw(Normal(0, std::sqrt(law_.offset_variance)), offset_.data());
  }

  // Writes gain * psi.
  void advance(const Transition& over, double gain, double* out) {
    const double variance = over.weight * over.weight * variance_ + over.integral_variance;
    const double deviation = std::sqrt(variance);
    const double covariance = over.keep * over.weight * variance_ + over.covariance;
    const double news = variance > 0 ? covariance / deviation : 0;
    variance_ = std::fmax(over.keep * over.keep * variance_ + over.end_variance - news * news, 0);

    draw(Normal(0, 1), normal_.data());
    const double *z = normal_.data(), *mean = mean_.data(), *offset = offset_.data(), zero = 0;
    const double to_integral[] = {gain * deviation, gain * over.weight, -gain * over.lag};
    const double to_mean[] = {news, over.keep, -over.fade};
    const OpKernel sum = kernels().combine[law_.offset_variance > 0 ? 2 : 1][1];
    for (const auto& [w, to] : {std::pair(to_integral, out), std::pair(to_mean, mean_.data())}) {
      const double* operands[] = {&zero, w, z, w + 1, mean, w + 2, offset};
      sum(to, operands, lanes());
    }
  }

  MarkovDisturbance law_;
  double dt_, length_, elapsed_ = 0;
  Transition regular_;  // over length_
  double interval_variance_ = 0;
  std::uint64_t step_ = 0;
  Place place_{};
  // Of e, given all that has been drawn. The variance is the same for all paths.
  AlignedVector<double> mean_;
  double variance_ = 0;
  AlignedVector<double> offset_, normal_, earlier_;
};

class MarkovSource final : public Source {
 public:
  MarkovSource(const MarkovDisturbance& law, double dt, const StreamKey& key)
      : law_(law), dt_(dt), key_(key) {}
  std::size_t operand_count() const override { return 1; }
  std::size_t words_per_lane() const override { return 8; }
  std::unique_ptr<Reader> open() const override {
    return std::make_unique<MarkovReader>(law_, dt_, key_);
  }

 private:
  MarkovDisturbance law_;
  double dt_;
  StreamKey key_;
};

}  // namespace

std::shared_ptr<Source> markov_disturbance_source(const MarkovDisturbance& law, double dt,
                                                  const StreamKey& key) {
  return std::make_shared<MarkovSource>(law, dt, key);
}

}  // namespace noisewright
