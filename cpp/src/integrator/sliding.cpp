#include "sliding.hpp"

#include <algorithm>
#include <cmath>

namespace noisewright::integration {
namespace {

constexpr double kProbeFactor = 8;
// A probe follows only an attempt of the usual length, whose error is near the tolerance.
constexpr double kUsualFactor = 4, kLeastError = 0.1, kMostError = 30;
constexpr double kSlidingSteps = 16;   // the fewest in the longest step
constexpr double kJumpAllowance = 10;  // the error allowed, in steps times the jump
constexpr double kJumpMargin = 4;      // the jump that is kept, in slope errors that still show
constexpr int kLongestPause = 32;

}  // namespace

void Sliding::consider(double mean_length, double longest) {
  if (phase_ == Phase::probing) return;
  const bool crawls = kProbeFactor * kSlidingSteps * mean_length <= longest;
  pause_ = std::max(pause_ - 1, 0);
  phase_ = crawls && pause_ == 0 ? Phase::waiting : Phase::off;
  mean_length_ = mean_length;
}

// Returns the error, with the jumps allowed for.
double Sliding::overrule(Batch& batch, std::size_t lane) const {
  const StepRows& step = batch.step;
  const double length = step.length[lane];
  if (jumps_.empty() || std::isnan(step.error[lane])) return step.error[lane];
  double error = 0;
  for (std::size_t i = 0; i < batch.size; ++i) {
    const double allowed = batch.allowed_error(i, lane) + kJumpAllowance * length * jumps_[i];
    error = std::max(error, std::abs(batch.errors[i * batch.capacity + lane]) / allowed);
  }
  error = std::min(error, step.error[lane]);
  step.accepted[lane] = error <= 1 ? 1 : 0;
  const double factor = std::clamp(0.9 / std::sqrt(std::sqrt(error)), 0.2, 5.0);
  step.wanted[lane] = std::min(length * factor, step.longest[lane] / kSlidingSteps);
  return error;
}

void Sliding::follow(Batch& batch, std::size_t lane) {
  const StepRows& step = batch.step;
  const double error = overrule(batch, lane), length = step.length[lane];
  const auto shown = [&](std::size_t i) {
    return std::abs(batch.errors[i * batch.capacity + lane]) / length;
  };
  const bool accepted = step.accepted[lane] != 0;
  if (phase_ == Phase::probing) {
    phase_ = accepted ? Phase::waiting : Phase::off;
    if (accepted) {
      next_pause_ = 1;
      mean_length_ = length;
    } else {
      jumps_ = known_jumps_;
      step.wanted[lane] = length_if_rejected_;
      pause_ = next_pause_ = std::min(2 * next_pause_, kLongestPause);
    }
  }
  if (accepted && !jumps_.empty()) {
    // A jump that no longer shows fades away.
    bool matters = false;
    for (std::size_t i = 0; i < batch.size; ++i) {
      jumps_[i] = std::min(jumps_[i], std::max(kJumpMargin * shown(i), jumps_[i] / 2));
      matters = matters || kJumpAllowance * length * jumps_[i] > batch.allowed_error(i, lane);
    }
    if (!matters) jumps_.clear();
  }
  const bool usual = length < kUsualFactor * mean_length_ && kUsualFactor * length > mean_length_;
  const bool has_room = kProbeFactor * kSlidingSteps * length <= step.longest[lane];
  if (phase_ == Phase::waiting && usual && has_room && error > kLeastError && error < kMostError) {
    phase_ = Phase::probing;
    known_jumps_ = jumps_;
    jumps_.resize(batch.size);
    for (std::size_t i = 0; i < batch.size; ++i) jumps_[i] = std::max(jumps_[i], shown(i));
    length_if_rejected_ = step.wanted[lane];
    step.wanted[lane] = kProbeFactor * length;
  }
}

}  // namespace noisewright::integration
