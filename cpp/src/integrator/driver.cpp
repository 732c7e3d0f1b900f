#include "driver.hpp"

#include <algorithm>
#include <utility>

namespace noisewright::integration {
namespace {

using Status = Path::Status;

// The stages should fit the first-level cache, or else the second. A call into Python costs as much
// for few lanes as for many.
std::size_t batch_lanes(const Integrator& problem, std::size_t paths) {
  constexpr std::size_t kMostJacobianValues = std::size_t{1} << 22;
  const std::size_t states = problem.states;
  const std::size_t entries = problem.jacobian ? problem.pattern.columns.size() : states * states;
  const std::size_t lanes = calls_back(problem.drift) ? paths
                            : states <= 4             ? 64
                            : states <= 200           ? 32
                                                      : kGroup;
  return whole_groups(std::min({lanes, paths, kMostJacobianValues / (entries + 1) + 1}));
}

}  // namespace

Driver::Driver(const Integrator& problem, Methods::GetElimination elimination, std::size_t paths,
               Worker* worker)
    : problem_(problem),
      itinerary_(problem.itinerary ? &*problem.itinerary : nullptr),
      batch_(problem, batch_lanes(problem, paths), worker),
      methods_(batch_, std::move(elimination)),
      rounds_between_checks_(
          1 + static_cast<std::size_t>(
                  4000 / (cost_of(problem.drift) + 10.0 * static_cast<double>(problem.states)))),
      paths_(paths),
      states_(paths * problem.states),
      slots_(batch_.capacity),
      flagged_(batch_.capacity) {
  if (problem.stop) stopping_ = std::make_unique<Stopping>(*problem.stop, batch_);
  if (const auto& wait = problem.time_to_switch)
    time_to_switch_ = std::make_unique<Function>(*wait, batch_);
  if (itinerary_ != nullptr) outputs_ = std::make_unique<Outputs>(itinerary_->times, batch_, paths);
  if (problem.mass) {
    const auto& starts = problem.mass->pattern.starts;
    has_constraints_ = std::adjacent_find(starts.begin(), starts.end()) != starts.end();
  }
}

double Driver::time_of(const Path& path) const {
  return path.elapsed + (itinerary_ != nullptr ? itinerary_->edges[path.piece] : 0);
}

double Driver::length_of(const Path& path) const {
  if (itinerary_ == nullptr) return in_lane(operands_[kLength], path.lane);
  return itinerary_->edges[path.piece + 1] - itinerary_->edges[path.piece];
}

void Driver::reset(std::size_t slot) {
  paths_[slot] = Path{};
  Methods::begin(problem_, paths_[slot]);
}

void Driver::begin_span(std::size_t slot, const Operand* operands) {
  Path& path = paths_[slot];
  double poison = 0;
  for (std::size_t i = 0; i < batch_.size; ++i) {
    poison += 0 * (state(slot)[i] = in_lane(operands[kStates + i], path.lane));
  }
  path.status = poison == 0 ? Status::running : Status::lost;
  path.earlier_distance += std::exchange(path.elapsed, 0);
  path.attempts_before_span = path.attempts;
  path.optimum = -HUGE_VAL;
  path.is_consistent = false;
  path.bracket = {};
}

void Driver::enqueue(std::size_t slot) {
  Path& path = paths_[slot];
  if (path.status == Status::lost) std::fill_n(state(slot), batch_.size, NAN);
  if (path.status != Status::running) {
    if (outputs_) outputs_->record_rest(path, slot, state(slot));
  } else if (!outputs_ || path.next_output < outputs_->window_end()) {
    (has_constraints_ && !path.is_consistent ? inconsistent_ : queues_[path.mode]).push_back(slot);
  }
}

void Driver::run(const Operand* operands) {
  operands_ = operands;
  for (bool busy = true; busy;) {
    busy = !inconsistent_.empty();
    while (!inconsistent_.empty()) make_consistent();
    for (const Mode mode : {kLowOrder, kHighOrder, kStiff}) {
      if (queues_[mode].empty()) continue;
      busy = true;
      run_method(mode);
    }
  }
}

void Driver::make_consistent() {
  batch_.count = std::min(batch_.capacity, inconsistent_.size());
  for (std::size_t lane = 0; lane < batch_.count; ++lane) {
    load(inconsistent_.back(), lane);
    inconsistent_.pop_back();
    if (time_to_switch_)
      batch_.step.first[lane] = batch_.step.elapsed[lane] + problem_.switch_margin;
  }
  methods_.constraints().satisfy();
  for (std::size_t lane = 0; lane < batch_.count; ++lane) {
    Path& path = paths_[slots_[lane]];
    path.is_consistent = true;
    if (length_of(path) == 0) path.status = Status::arrived;
    if (std::isnan(batch_.state[lane])) path.status = Status::lost;
    unload(lane);
  }
}

void Driver::run_method(Mode mode) {
  Method& method = methods_[mode];
  std::vector<std::size_t>& queue = queues_[mode];
  const auto refill = [&](std::size_t lane) {
    load(queue.back(), lane);
    queue.pop_back();
  };
  const auto find_flagged = [&] {
    return kernels().find_nonzero(batch_.step.flagged, batch_.count, flagged_.data());
  };
  for (batch_.count = 0; batch_.count < batch_.capacity && !queue.empty();) refill(batch_.count++);
  while (batch_.count > 0) {
    attempt(method);
    const StepRows& step = batch_.step;
    if (stopping_) std::fill_n(step.flagged, batch_.count, 1.0);
    std::size_t flagged = find_flagged();
    settle(method, flagged);
    if (outputs_ && outputs_->record_steps(method, paths_, slots_)) flagged = find_flagged();
    method.accept();
    const Extent extent = batch_.extent();
    batch_.kernel.copy_where(step.accepted, batch_.result, batch_.state, extent);
    batch_.kernel.copy_where(step.accepted, step.reached, step.elapsed,
                             {1, extent.lanes, extent.stride});
    // From the top, so that a lane which moves down has had its turn.
    for (std::size_t k = flagged; k-- > 0;) {
      const std::size_t lane = flagged_[k];
      if (!leaves(lane, mode)) continue;
      unload(lane);
      if (!queue.empty()) {
        refill(lane);
        continue;
      }
      const std::size_t last = --batch_.count;
      if (lane != last) batch_.move_lane(lane, last);
      slots_[lane] = slots_[last];
    }
  }
}

void Driver::attempt(Method& method) {
  if (batch_.worker != nullptr && ++rounds_ % rounds_between_checks_ == 0)
    batch_.worker->throw_if_cancelled();
  const StepRows& step = batch_.step;
  const std::size_t lanes = whole_groups(batch_.count);
  // Spare lanes stand still, so that they meet no slow special cases of their own.
  for (std::size_t lane = batch_.count; lane < lanes; ++lane) {
    step.elapsed[lane] = step.origin[lane] = 0;
    step.end[lane] = step.wanted[lane] = step.longest[lane] = 1e-30;
  }
  if (time_to_switch_) look_for_switches();
  batch_.kernel.choose_lengths(step, lanes);
  method.attempt(std::exchange(slopes_are_stale_, false));
  batch_.kernel.judge(step, method.tableau.error_order, method.log2_safety, lanes);
  count_path_steps(batch_.count);
}

// Each lane's step ends at its own next switch, and calls the model on its own side of that.
void Driver::look_for_switches() {
  const StepRows& step = batch_.step;
  const double margin = problem_.switch_margin;
  for (std::size_t lane = 0; lane < batch_.count; ++lane) {
    enter_piece(paths_[slots_[lane]], lane);
    step.first[lane] = std::max(step.first[lane], step.elapsed[lane] + margin);
    time_to_switch_->time[lane] = step.origin[lane] + step.first[lane];
  }
  time_to_switch_->call();
  for (std::size_t lane = 0; lane < batch_.count; ++lane) {
    const double next = step.first[lane] + time_to_switch_->results.data[lane];
    step.last[lane] = std::min(step.last[lane], next - margin);
    if (next < step.end[lane]) step.end[lane] = next;
  }
  slopes_are_stale_ = true;
}

// All that must see an attempt before the states move on.
void Driver::settle(Method& method, std::size_t flagged) {
  const StepRows& step = batch_.step;
  if (stopping_) stopping_->look(method);
  for (std::size_t k = 0; k < flagged; ++k) {
    const std::size_t lane = flagged_[k];
    Path& path = paths_[slots_[lane]];
    if (path.sliding.is_watched()) path.sliding.follow(batch_, lane);
    if (step.countdown[lane] <= 0) methods_.review(path, lane);
    if (stopping_ && step.accepted[lane] != 0 && stopping_->ends_at_stop(lane, path.bracket)) {
      path.status = Status::stopped;
    }
  }
}

bool Driver::leaves(std::size_t lane, Mode mode) {
  const StepRows& step = batch_.step;
  Path& path = paths_[slots_[lane]];
  if (path.status == Status::running && step.elapsed[lane] >= step.end[lane]) {
    path.is_consistent = false;
    if (step.elapsed[lane] >= length_of(path)) {
      if (itinerary_ == nullptr || path.piece + 2 == itinerary_->edges.size()) {
        path.status = Status::arrived;
        return true;
      }
      ++path.piece;
      path.earlier_distance += std::exchange(step.elapsed[lane], 0);
      path.bracket = {};
      enter_piece(path, lane);
      slopes_are_stale_ = true;
    }
  }
  return path.status != Status::running || path.mode != mode ||
         (has_constraints_ && !path.is_consistent) ||
         (outputs_ && path.next_output >= outputs_->window_end());
}

void Driver::enter_piece(const Path& path, std::size_t lane) {
  const StepRows& step = batch_.step;
  const double length = step.end[lane] = length_of(path);
  if (itinerary_ != nullptr) {
    step.origin[lane] = itinerary_->edges[path.piece];
    step.longest[lane] = itinerary_->longest[path.piece];
    step.first[lane] = itinerary_->margins[path.piece];
    step.last[lane] = length - itinerary_->margins[path.piece + 1];
  } else {
    step.origin[lane] = 0;
    step.longest[lane] = length;
    step.first[lane] = in_lane(operands_[kFirst], path.lane);
    step.last[lane] = in_lane(operands_[kLast], path.lane);
  }
  if (outputs_) step.due[lane] = outputs_->elapsed_when_due(path, step.origin[lane]);
}

void Driver::load(std::size_t slot, std::size_t lane) {
  const StepRows& step = batch_.step;
  const Path& path = paths_[slot];
  const std::size_t size = batch_.size;
  const Operand *absolute = operands_ + kStates + size, *fixed = absolute + size;
  for (std::size_t i = 0; i < size; ++i) {
    batch_.state[i * batch_.capacity + lane] = state(slot)[i];
    batch_.absolute[i * batch_.capacity + lane] =
        problem_.absolute_factor * in_lane(absolute[i], path.lane);
  }
  for (std::size_t i = 0; i < problem_.fixed; ++i) {
    row(batch_.drift.fixed, i)[lane] = in_lane(fixed[i], path.lane);
  }
  step.elapsed[lane] = path.elapsed;
  step.wanted[lane] = path.wanted;
  step.optimum[lane] = path.optimum;
  step.accepted[lane] = path.accepted;
  step.countdown[lane] = path.countdown;
  enter_piece(path, lane);
  slots_[lane] = slot;
  slopes_are_stale_ = true;
}

void Driver::unload(std::size_t lane) {
  const StepRows& step = batch_.step;
  const std::size_t slot = slots_[lane];
  Path& path = paths_[slot];
  for (std::size_t i = 0; i < batch_.size; ++i)
    state(slot)[i] = batch_.state[i * batch_.capacity + lane];
  path.elapsed = step.elapsed[lane];
  path.wanted = step.wanted[lane];
  path.optimum = step.optimum[lane];
  path.accepted = step.accepted[lane];
  path.countdown = step.countdown[lane];
  enqueue(slot);
}

}  // namespace noisewright::integration
