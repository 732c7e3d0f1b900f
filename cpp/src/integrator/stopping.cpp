#include "stopping.hpp"

#include <algorithm>

namespace noisewright::integration {
namespace {

// A stop is located to this part of the step that first shows it, or finer at a tight tolerance.
constexpr double kResolution = 0x1p-24, kTimeRounding = 0x1p-50;
// A parabola through three margins is trusted to this part of its own bulge.
constexpr double kParabolaError = 0.5;

bool may_change_sign_twice(double first, double middle, double last) {
  const double side = first < 0 ? -1 : 1, rise = std::abs(last - first);
  const double bulge = side * ((first + last) / 2 - middle);
  return first * last > 0 && rise < 4 * (1 + kParabolaError) * bulge &&
         side * middle - rise * rise / (16 * bulge) < kParabolaError * bulge;
}

}  // namespace

Stopping::Stopping(const Program& stop, Batch& batch)
    : batch_(batch),
      stop_(stop, batch),
      first_(batch.own(batch.new_rows(stop_.result_count))),
      middle_(batch.own(batch.new_rows(stop_.result_count))) {}

void Stopping::look(Method& method) {
  stop_.call_at(0, batch_.state);
  batch_.copy(stop_.results, first_, stop_.result_count);
  method.halfway(stop_.states);
  stop_.call_at(0.5);
  batch_.copy(stop_.results, middle_, stop_.result_count);
  stop_.call_at(1, batch_.result);
}

// The stop may have held for a while: as a margin grazed zero, or between the crossings of two.
bool Stopping::may_hide_stop(std::size_t lane) const {
  int crossings = 0;
  for (std::size_t i = 1; i < stop_.result_count; ++i) {
    const double first = row(first_, i)[lane], last = row(stop_.results, i)[lane];
    if (may_change_sign_twice(first, row(middle_, i)[lane], last)) return true;
    crossings += first * last < 0 ? 1 : 0;
  }
  return stop_.results.data[lane] == 0 && (crossings > 1 || middle_.data[lane] != 0);
}

bool Stopping::ends_at_stop(std::size_t lane, StopBracket& bracket) {
  const StepRows& step = batch_.step;
  const double length = step.length[lane], reached = step.reached[lane];
  const double part = std::min(kResolution, batch_.problem.relative_tolerance / 16);
  const auto retake_half = [&] {
    step.accepted[lane] = 0;
    step.wanted[lane] = length / 2;
    return false;
  };
  const double least = kTimeRounding * reached;
  if (length > std::max(kResolution * step.longest[lane], least) && may_hide_stop(lane)) {
    return retake_half();
  }
  if (stop_.results.data[lane] != 0) {
    if (bracket.beyond == HUGE_VAL) bracket.resolution = std::max(part * length, least);
    bracket.beyond = reached;
    return length <= 2 * bracket.resolution || retake_half();
  }
  // The shorter steps may show that the path only grazed the limit.
  if (reached >= bracket.beyond) bracket.beyond = HUGE_VAL;
  const double half_way = std::max((bracket.beyond - reached) / 2, bracket.resolution);
  step.wanted[lane] = std::min(step.wanted[lane], half_way);
  return false;
}

}  // namespace noisewright::integration
