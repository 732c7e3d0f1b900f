#include "outputs.hpp"

#include <algorithm>
#include <utility>

namespace noisewright::integration {
namespace {

// A window should stay in the second-level cache, but not be so short that lanes often run empty.
constexpr std::size_t kWindowValues = std::size_t{1} << 16, kShortestWindow = 16;

}  // namespace

Outputs::Outputs(const std::vector<double>& times, Batch& batch, std::size_t paths)
    : batch_(batch),
      times_(times),
      states_(batch.size),
      paths_(paths + kGroup),  // which keeps the rows from lying a multiple of 4 KiB apart
      window_(std::min(std::max(kWindowValues / (states_ * paths), kShortestWindow), times.size())),
      values_(window_ * states_ * paths_),
      interpolated_(batch.new_rows(states_)),
      lanes_(batch.capacity) {}

void Outputs::open_window(std::size_t first) {
  first_ = first;
  end_ = std::min(first + window_, times_.size());
}

bool Outputs::record_steps(Method& method, std::vector<Path>& paths,
                           const std::vector<std::size_t>& slots) {
  const StepRows& step = batch_.step;
  std::size_t waiting = 0;
  bool lies_within = false, has_filled = false;
  // Without branches, which would go either way at random.
  for (std::size_t lane = 0; lane < batch_.count; ++lane) {
    const double reached = step.accepted[lane] != 0 ? step.reached[lane] : -1;
    lanes_[waiting] = lane;
    waiting += step.due[lane] <= reached ? 1 : 0;
    lies_within |= step.due[lane] < reached;
  }
  const double* terms = lies_within ? method.interpolant() : nullptr;
  const std::size_t count = lies_within ? method.tableau.interpolant.size() : 0;
  const std::size_t states = states_, stride = batch_.capacity, row_length = paths_;
  while (waiting > 0) {
    batch_.kernel.interpolate(step, batch_.state, batch_.result, terms, count, interpolated_,
                              batch_.extent());
    const std::size_t passed = std::exchange(waiting, 0);
    for (std::size_t k = 0; k < passed; ++k) {
      const std::size_t lane = lanes_[k];
      Path& path = paths[slots[lane]];
      double* out = values(path.next_output++, 0) + slots[lane];
      for (std::size_t i = 0; i < states; ++i)
        out[i * row_length] = interpolated_[i * stride + lane];
      step.due[lane] = elapsed_when_due(path, step.origin[lane]);
      if (path.next_output == end_) {
        if (step.due[lane] <= step.reached[lane]) keep_pending(path, lane, terms, count);
        step.flagged[lane] = 1;
        has_filled = true;
        continue;
      }
      lanes_[waiting] = lane;
      waiting += step.due[lane] <= step.reached[lane] ? 1 : 0;
    }
  }
  return has_filled;
}

void Outputs::keep_pending(Path& path, std::size_t lane, const double* terms,
                           std::size_t count) const {
  const StepRows& step = batch_.step;
  path.pending = {step.origin[lane], step.elapsed[lane], step.length[lane], step.reached[lane], {}};
  std::vector<double>& kept = path.pending.terms;
  kept.reserve((2 + count) * states_);
  for (std::size_t i = 0, stride = batch_.capacity; i < states_; ++i) {
    const std::size_t at = i * stride + lane;
    kept.insert(kept.end(), {batch_.result[at], batch_.state[at]});
    for (std::size_t k = 0; k < count; ++k) kept.push_back(terms[k * states_ * stride + at]);
  }
}

// It rounds as the kernel does, so that the size of the window changes no result.
void Outputs::record_pending(Path& path, std::size_t slot) {
  const Interpolant& step = path.pending;
  const std::size_t width = step.terms.size() / states_;
  for (; path.next_output < end_; ++path.next_output) {
    const double due = elapsed_when_due(path, step.origin);
    if (due > step.reached) return;
    const double part = (due - step.elapsed) / step.length, factors[] = {part, 1 - part};
    for (std::size_t i = 0; i < states_; ++i) {
      const double* terms = &step.terms[i * width];
      double change = 0;
      for (std::size_t k = width; k-- > 2;) change = factors[k % 2] * (terms[k] + change);
      values(path.next_output, i)[slot] = due == step.reached ? terms[0] : terms[1] + change;
    }
  }
}

void Outputs::record_rest(Path& path, std::size_t slot, const double* state) {
  for (; path.next_output < end_; ++path.next_output) {
    for (std::size_t i = 0; i < states_; ++i) values(path.next_output, i)[slot] = state[i];
  }
}

}  // namespace noisewright::integration
