#include "block_runner.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace noisewright {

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
      poison_(capacity_) {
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
  std::uint64_t first = 0;
  while (first < steps_ && machine_.count() > 0) {
    worker_.throw_if_cancelled();
    const std::size_t steps = std::min<std::uint64_t>(batch_, steps_ - first);
    wind_clock(steps);
    for (std::size_t tick = 0; tick < steps && machine_.count() > 0; ++tick) {
      machine_.step(tick);
      stop_paths();
      save_up_to(first + tick + 1);
    }
    first += steps;
    worker_.report(steps * lanes_);
  }
  save_up_to(steps_);
  worker_.report((steps_ - first) * lanes_);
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
  double* poison = poison_.data();
  std::fill_n(poison, lanes_, 0.0);
  for (const std::size_t which : vital_) {
    const double* state = machine_.state(which);
    for (std::size_t lane = 0; lane < lanes_; ++lane) poison[lane] += 0 * state[lane];
  }
}

void BlockRunner::save(double* out, std::size_t stride) {
  find_states();
  const double* poison = poison_.data();
  for (const double* state : states_) {
    for (std::size_t lane = 0; lane < lanes_; ++lane) out[lane] = state[lane] - poison[lane];
    out += stride;
  }
}

}  // namespace noisewright
