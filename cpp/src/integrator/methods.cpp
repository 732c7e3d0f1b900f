#include "methods.hpp"

#include <algorithm>
#include <stdexcept>

namespace noisewright::integration {
namespace {

// In attempts. Reviews are scalar work, so they grow rare on a path that gives no cause for them.
constexpr double kFirstInterval = 8, kStretch = 16, kLongestInterval = 128;
// A path that has not moved the time on by this part in so many attempts has met a singularity.
constexpr double kStalledAttempts = 1024, kStalledPart = 0x1p-44, kShortestStep = 1e-300;
// At the edge of the drift's domain, a path creeps on by steps too short to change its state.
constexpr int kManyExits = 16;
constexpr double kCreepingPart = 0x1p-20;

// Where a slope jumps, no step that rounding allows may be short enough for a state that is still
// zero. A path that is stuck there is let through by a few of its rejected steps.
constexpr double kStuckPart = 0x1p-24;
constexpr int kForcedSteps = 8;

constexpr int kStiffSigns = 4, kMostFalseAlarms = 10;
// An explicit method is taken up again where a stiff step of its own cost would span fewer of the
// fastest time constants than this.
constexpr double kExplicitReach = 1.5;
// The high order pays where the low one needs this many steps in the longest that is allowed. It
// does not where its own steps could be 2^kSpareRoom times as long as that.
constexpr double kHighOrderSteps = 3, kSpareRoom = 2;

double longest_possible(const StepRows& step, std::size_t lane) {
  return std::min(step.longest[lane], step.last[lane] + step.first[lane]);
}

}  // namespace

double cost_of(const Program& function) {
  double cost = 0;
  for (const Instruction& instruction : function.step) {
    const Op op = instruction.op;
    const bool elementary = (op >= Op::exp && op <= Op::arctanh) || op == Op::power;
    cost += op == Op::read ? 1e4
            : elementary   ? 20
                           : static_cast<double>(instruction.operands.size()) / 2;
  }
  return cost;
}

Method& Methods::operator[](Mode mode) {
  const Integrator& problem = batch_.problem;
  const auto& tableau = mode == kStiff       ? problem.stiff
                        : mode == kHighOrder ? problem.high_order
                                             : problem.low_order;
  if (!tableau) throw std::logic_error("a path took a method that its integrator does not have");
  if (mode == kStiff) {
    if (!rosenbrock_) rosenbrock_ = std::make_unique<Rosenbrock>(*tableau, batch_, linearisation());
    return *rosenbrock_;
  }
  if (!explicit_[mode]) explicit_[mode] = std::make_unique<RungeKutta>(*tableau, batch_);
  return *explicit_[mode];
}

Linearisation& Methods::linearisation() {
  if (!linearisation_) linearisation_ = std::make_unique<Linearisation>(elimination_(), batch_);
  return *linearisation_;
}

Constraints& Methods::constraints() {
  if (!constraints_) constraints_ = std::make_unique<Constraints>(batch_, linearisation());
  return *constraints_;
}

// Of a stiff step, in steps of the low order.
double Methods::stiff_cost() {
  if (stiff_cost_ != 0) return stiff_cost_;
  const Integrator& problem = batch_.problem;
  const Elimination& elimination = elimination_();
  const double drift = cost_of(problem.drift), states = static_cast<double>(problem.states);
  const double jacobian = problem.jacobian ? cost_of(*problem.jacobian) : 2 * (states + 1) * drift;
  const double algebra = elimination.operations + 12 * static_cast<double>(elimination.entries());
  return stiff_cost_ = (9 * drift + jacobian + algebra + 110 * states) / (6 * drift + 50 * states);
}

void Methods::begin(const Integrator& problem, Path& path) {
  const bool high = problem.high_order && (problem.itinerary || !problem.low_order);
  path.mode = high ? kHighOrder : problem.low_order ? kLowOrder : kStiff;
  path.interval = path.countdown = kFirstInterval;
}

void Methods::review(Path& path, std::size_t lane) {
  const StepRows& step = batch_.step;
  const Integrator& problem = batch_.problem;
  if (path.forced_steps > 0 && step.accepted[lane] == 0 && std::isfinite(step.error[lane])) {
    step.accepted[lane] = 1;
    --path.forced_steps;
  }
  const bool accepted = step.accepted[lane] != 0;
  const double elapsed = accepted ? step.reached[lane] : step.elapsed[lane];
  path.attempts += path.interval;
  const Mark now{path.attempts, path.earlier_distance + elapsed};

  bool hopeless = !(step.wanted[lane] > kShortestStep) ||
                  path.attempts - path.attempts_before_span > problem.most_attempts;
  path.domain_exits += static_cast<int>(std::isnan(step.error[lane]));
  if (now.attempts >= path.last_progress.attempts + kStalledAttempts) {
    // Up to the start of this step, which the search for a stop may yet take back.
    const double distance = path.earlier_distance + step.elapsed[lane];
    const double progress = distance - path.last_progress.distance;
    const bool creeps = path.domain_exits >= kManyExits;
    const bool stuck = problem.may_slide && !creeps &&
                       progress <= kStuckPart * std::max(elapsed, longest_possible(step, lane));
    const bool stalled = progress <= (creeps ? kCreepingPart : kStalledPart) * elapsed;
    hopeless = hopeless || (stalled && (!stuck || path.was_stuck));
    path.was_stuck = stuck;
    path.forced_steps = stuck ? kForcedSteps : 0;
    path.domain_exits = 0;
    path.last_progress = {now.attempts, distance};
  }
  // So has one that leaves the drift's domain within a rounding of the time.
  hopeless = hopeless || (std::isnan(step.error[lane]) && step.length[lane] <= 0x1p-52 * elapsed);
  if (hopeless) path.status = Path::Status::lost;

  const Mode mode = path.mode;
  if (mode != kStiff && accepted) review_explicit(path, lane);
  if (now.attempts >= path.stretch.attempts + kStretch) {
    const double mean =
        (now.distance - path.stretch.distance) / (now.attempts - path.stretch.attempts);
    if (problem.may_slide) path.sliding.consider(mean, step.longest[lane]);
    if (mode == kStiff) review_stiff(path, lane, mean);
    path.stretch = now;
  }
  if (path.mode != mode) {
    path.stretch = now;
    step.optimum[lane] = -HUGE_VAL;
  }

  if (step.length[lane] > kStuckPart * longest_possible(step, lane)) path.forced_steps = 0;
  const bool undecided =
      path.forced_steps > 0 || (path.mode != kStiff && (path.stiff_signs > 0 || !accepted));
  const bool eventful = path.was_stiff || problem.may_slide;
  const double usual =
      eventful ? kStretch : std::clamp(4 * path.attempts, kStretch, kLongestInterval);
  path.interval = step.countdown[lane] = undecided || path.sliding.is_watched() ? 1 : usual;
}

void Methods::review_explicit(Path& path, std::size_t lane) {
  const StepRows& step = batch_.step;
  const Integrator& problem = batch_.problem;
  const double length = step.length[lane], longest = longest_possible(step, lane);
  const bool limited = kHighOrderSteps * length < longest;
  if (problem.stiff) {
    const bool sign = limited && explicit_[path.mode]->looks_stiff(lane);
    path.stiff_signs = std::max(path.stiff_signs + (sign ? 1 : -1), 0);
    if (path.stiff_signs >= kStiffSigns &&
        path.stiff_signs >= std::ldexp(stiff_cost(), path.false_alarms)) {
      path.stiff_signs = path.stiff_stretches = 0;
      if (stiff_cost() * length < longest) {
        path.mode = kStiff;
        path.was_stiff = true;
        return;
      }
    }
  }
  if (!problem.low_order || !problem.high_order) return;
  if (path.mode == kLowOrder) {
    const bool lasts = step.wanted[lane] * kHighOrderSteps < longest && path.stiff_signs == 0;
    if (limited && lasts && !path.sliding.is_watched()) {
      path.mode = kHighOrder;
      path.needs_high_order = path.left_high_order;
    }
  } else {
    const double room = -std::log2(step.error[lane]) / problem.high_order->error_order;
    const bool spare = length >= 0.99 * longest && room > kSpareRoom && !path.needs_high_order;
    if (spare || path.sliding.slides()) path.mode = kLowOrder;
    path.left_high_order = path.left_high_order || spare;
  }
}

void Methods::review_stiff(Path& path, std::size_t lane, double mean_length) {
  const Integrator& problem = batch_.problem;
  if (!problem.low_order) return;
  const double rate = linearisation().fastest_rate(lane);
  if (!(mean_length * rate < kExplicitReach * stiff_cost())) {
    ++path.stiff_stretches;
    return;
  }
  path.false_alarms =
      path.stiff_stretches > 0 ? 0 : std::min(path.false_alarms + 1, kMostFalseAlarms);
  const bool high = problem.high_order && problem.itinerary && !path.sliding.slides();
  path.mode = high ? kHighOrder : kLowOrder;
}

}  // namespace noisewright::integration
