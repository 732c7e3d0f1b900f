#include "stopping.hpp"

#include <algorithm>

namespace noisewright::integration {
namespace {

// A stop is located to this part of the step that first shows it, or finer at a tight tolerance.
constexpr double kResolution = 0x1p-24, kTimeRounding = 0x1p-50;
// A parabola through three margins is trusted to this part of its own bulge.
constexpr double kParabolaError = 0.5;
// After so many guesses from the margins, the search goes on by halving.
constexpr int kMostGuesses = 12;
// A guess aims past the zero by this part of the resolution.
constexpr double kOvershoot = 0x1p-16;
// A step under this part of the longest may be lost in rounding. It is then taken so much longer.
constexpr double kMayBeLost = 0x1p-16, kLonger = 16;

bool may_change_sign_twice(double first, double middle, double last) {
  const double side = last < 0 ? -1 : 1, rise = std::abs(last - first);
  const double bulge = side * ((first + last) / 2 - middle);
  const bool leaves_zero = first == 0 && middle != 0;  // as after a bounce
  return (first * last > 0 || leaves_zero) && rise < 4 * (1 + kParabolaError) * bulge &&
         side * middle - rise * rise / (16 * bulge) < kParabolaError * bulge;
}

// Of the parabola through these values at 0, 1/2 and 1: its zero nearest to 1, less 1. It is on the
// side where the tangent's is.
double zero_from_end(double first, double middle, double last) {
  const double bend = 2 * (first + last) - 4 * middle, slope = last - first + bend;
  return -2 * last / (slope + std::copysign(std::sqrt(slope * slope - 4 * bend * last), slope));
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

std::size_t Stopping::sloping_margin(std::size_t lane) const {
  for (std::size_t i = 1; i < stop_.result_count; ++i) {
    const double first = row(first_, i)[lane], last = row(stop_.results, i)[lane];
    const double middle = row(middle_, i)[lane];
    if (first * last <= 0 && middle != first && middle != last) return i;
  }
  return 0;
}

double Stopping::zero_within(std::size_t lane) const {
  double found = NAN;
  for (std::size_t i = 1; i < stop_.result_count; ++i) {
    const double first = row(first_, i)[lane], last = row(stop_.results, i)[lane];
    if (first * last > 0 || first == last) continue;
    const double zero = 1 + zero_from_end(first, row(middle_, i)[lane], last);
    if (!(zero <= 1)) return NAN;
    found = std::fmin(found, std::max(zero, 0.0));
  }
  return found;
}

double Stopping::zero_ahead(std::size_t lane) const {
  double found = NAN;
  for (std::size_t i = 1; i < stop_.result_count; ++i) {
    const double zero =
        zero_from_end(row(first_, i)[lane], row(middle_, i)[lane], row(stop_.results, i)[lane]);
    if (zero >= 0) found = std::fmin(found, zero);
  }
  return found;
}

bool Stopping::ends_at_stop(std::size_t lane, StopBracket& bracket) {
  const StepRows& step = batch_.step;
  const double length = step.length[lane], reached = step.reached[lane];
  const double part = std::min(kResolution, batch_.problem.relative_tolerance / 16);
  const auto retake = [&](double wanted) {
    step.accepted[lane] = 0;
    step.wanted[lane] = wanted;
    return false;
  };
  const double least = kTimeRounding * reached;
  if (length > std::max(kResolution * step.longest[lane], least) && may_hide_stop(lane)) {
    return retake(length / 2);
  }
  const std::size_t known = bracket.beyond == HUGE_VAL ? 0 : bracket.margin;
  if (stop_.results.data[lane] == 0 && known != 0 && length < kMayBeLost * step.longest[lane] &&
      reached < step.end[lane] && row(first_, known)[lane] == row(stop_.results, known)[lane]) {
    bracket.resolution = std::max(bracket.resolution, kLonger * length);
    return retake(kLonger * length);
  }
  if (stop_.results.data[lane] == 0 && reached >= bracket.beyond) {
    bracket.beyond = HUGE_VAL;  // the shorter steps show that the path only grazed the limit
    step.wanted[lane] = bracket.wanted;
  }
  if (stop_.results.data[lane] == 0 && bracket.beyond == HUGE_VAL) return false;
  if (bracket.beyond == HUGE_VAL) {
    const double resolution = std::max(part * length, least);
    bracket = {reached,           resolution, std::max(kOvershoot * resolution, least),
               step.wanted[lane], 0,          0};
  }
  const bool guesses = bracket.guesses++ < kMostGuesses;
  if (stop_.results.data[lane] == 0) {
    const double left = bracket.beyond - reached;
    const double guess = length * zero_ahead(lane) + bracket.overshoot;
    const double wanted = guesses && guess < left ? guess : std::max(left / 2, bracket.resolution);
    step.wanted[lane] = std::min(bracket.wanted, wanted);
    return false;
  }
  bracket.beyond = reached;
  const double zero = length * zero_within(lane);
  if (length <= 2 * bracket.resolution ||
      (length - zero <= 2 * bracket.overshoot && middle_.data[lane] == 0)) {
    step.wanted[lane] = bracket.wanted;
    return true;
  }
  if (const std::size_t margin = sloping_margin(lane)) bracket.margin = margin;
  const double guess = zero + bracket.overshoot;
  // A step that nearly reaches the end of the span would be stretched to it.
  const double longest = reached >= step.end[lane] ? 0.8 * length : length;
  return retake(guesses && guess < longest ? guess : length / 2);
}

}  // namespace noisewright::integration
