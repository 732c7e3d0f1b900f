#include "block_runner.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace noisewright {
namespace {

// Fewer would not repay the chain's entering, and its making.
constexpr std::size_t kShortestChain = 8, kFewestChainedSteps = 4096;

}  // namespace

BlockRunner::BlockRunner(const Job& job, const Paths& paths, std::size_t block, double* stops,
                         Worker& worker)
    : job_(job),
      paths_(paths),
      stops_(job.stops ? stops : nullptr),
      worker_(worker),
      capacity_(std::min<std::uint64_t>(block, paths.count)),
      // A long program gets fewer steps between two looks for a cancellation.
      batch_(std::clamp<std::size_t>(100'000 / (job.program.step.size() + 1), 1,
                                     Machine::kClockLanes)),
      steps_(job.steps()),
      machine_(job.program, capacity_, &worker),
      indices_(capacity_),
      held_(job.stops ? (1 + job.states()) * capacity_ : 0),
      states_(job.states()),
      poison_(whole_groups(capacity_)) {
  vital_.resize(job.vital_states);
  std::iota(vital_.begin(), vital_.end(), 0);
  if (vital_.empty()) vital_ = job.saved_states;
}

std::uint64_t BlockRunner::run(std::uint64_t first, std::size_t count, double* out,
                               std::size_t stride) {
  std::uint64_t diverged = 0;
  for (std::size_t done = 0; done < count; done += capacity_) {
    lanes_ = std::min(capacity_, count - done);
    std::iota(indices_.begin(), indices_.end(), paths_.first + first + done);
    machine_.start(paths_.indices != nullptr ? paths_.indices + first + done : indices_.data(),
                   lanes_, paths_.tape);
    integrate(out + done, stride);
    if (stops_ != nullptr) {
      save(stops_ + paths_.count + first + done, paths_.count);
      for (std::size_t lane = 0; lane < lanes_; ++lane) {
        stops_[first + done + lane] = held_[lane] - (std::isinf(held_[lane]) ? poison_[lane] : 0);
      }
    }
    find_states();
    for (std::size_t lane = 0; lane < lanes_; ++lane) diverged += std::isnan(poison_[lane]);
  }
  return diverged;
}

void BlockRunner::integrate(double* out, std::size_t stride) {
  auto next_save = job_.saved_steps.begin();
  const auto save_up_to = [&](std::uint64_t steps) {
    for (; next_save != job_.saved_steps.end() && *next_save <= steps; ++next_save) {
      save(out, stride);
      out += stride * states_.size();
      // The steps until the next save hide the wait for its memory.
      if (next_save + 1 != job_.saved_steps.end()) prefetch(out, lanes_);
    }
  };
  if (job_.stops) {
    std::fill_n(held_.data(), lanes_, HUGE_VAL);
    stop_paths();
  }
  save_up_to(0);
  stretch_ = job_.schedule.data();
  step_in_stretch_ = 0;
  const bool chains = begin_chain();
  std::uint64_t first = 0;
  while (first < steps_ && machine_.count() > 0) {
    worker_.throw_if_cancelled();
    const std::size_t steps = std::min<std::uint64_t>(batch_, steps_ - first);
    wind_clock(steps);
    for (std::size_t tick = 0; tick < steps && machine_.count() > 0;) {
      const std::uint64_t saved = next_save == job_.saved_steps.end() ? steps_ : *next_save;
      const std::size_t unsaved = std::min<std::uint64_t>(steps, saved - first) - tick;
      if (chains && unsaved >= kShortestChain) {
        chain_->take_steps(tick, unsaved);
        tick += unsaved;
      } else {
        machine_.step(tick++);
        stop_paths();
      }
      save_up_to(first + tick);
    }
    first += steps;
    worker_.report(steps * lanes_);
  }
  save_up_to(steps_);
  worker_.report((steps_ - first) * lanes_);
}

bool BlockRunner::begin_chain() {
  if (job_.stops || lanes_ > kGroup || steps_ < kFewestChainedSteps) return false;
  if (!chain_) chain_ = StepChain::create(machine_);
  if (!chain_ || lanes_ > chain_->width()) return false;
  chain_->begin();
  return true;
}

void BlockRunner::wind_clock(std::size_t steps) {
  double *starts = machine_.clock_input(0), *lengths = machine_.clock_input(1);
  double* ends = machine_.clock_input(2);
  for (std::size_t done = 0; done < steps;) {
    const Stretch stretch = *stretch_;
    const std::size_t count =
        std::min<std::uint64_t>(steps - done, stretch.steps - step_in_stretch_);
    const auto offset = static_cast<double>(step_in_stretch_);
    for (int i = 0; i < static_cast<int>(count); ++i) {
      starts[done + i] = stretch.start + (offset + i) * stretch.dt;
      lengths[done + i] = stretch.dt;
      ends[done + i] = stretch.start + (offset + (i + 1)) * stretch.dt;
    }
    done += count;
    step_in_stretch_ += count;
    if (step_in_stretch_ == stretch.steps) {
      ends[done - 1] = stretch.end;
      ++stretch_;
      step_in_stretch_ = 0;
    }
  }
  machine_.run_clock(steps);
}

void BlockRunner::stop_paths() {
  if (!job_.stops) return;
  const StopStates stops = *job_.stops;
  machine_.retire(stops.flag, [&](std::size_t lane, std::size_t place) {
    held_[place] = machine_.state(stops.time)[lane];
    hold(lane, place);
  });
}

void BlockRunner::hold(std::size_t lane, std::size_t place) {
  for (std::size_t which = 0; which < states_.size(); ++which) {
    held_[(1 + which) * capacity_ + place] = machine_.state(job_.saved_states[which])[lane];
  }
  poison_[place] = 0;
  for (const std::size_t which : vital_) poison_[place] += 0 * machine_.state(which)[lane];
}

void BlockRunner::find_states() {
  for (std::size_t lane = 0; job_.stops && lane < machine_.count(); ++lane) {
    hold(lane, machine_.place(lane));
  }
  for (std::size_t which = 0; which < states_.size(); ++which) {
    states_[which] =
        job_.stops ? &held_[(1 + which) * capacity_] : machine_.state(job_.saved_states[which]);
  }
  if (job_.stops) return;
  const double zero = 0;
  const double* operands[] = {&zero, &zero, nullptr};
  for (const std::size_t which : vital_) {
    operands[2] = machine_.state(which);
    kernels().combine[0][operands[0] == &zero ? 1 : 0](poison_.data(), operands,
                                                       whole_groups(lanes_));
    operands[0] = poison_.data();
  }
}

void BlockRunner::save(double* out, std::size_t stride) {
  find_states();
  const double* poison = poison_.data();
  const OpKernel subtract = kernels().elementwise[static_cast<std::size_t>(Op::subtract)][0];
  const std::size_t whole = lanes_ / kGroup * kGroup;
  for (const double* state : states_) {
    const double* operands[] = {state, poison};
    subtract(out, operands, whole);
    for (std::size_t lane = whole; lane < lanes_; ++lane) out[lane] = state[lane] - poison[lane];
    out += stride;
  }
}

}  // namespace noisewright
