#include "constraints.hpp"

#include <algorithm>

namespace noisewright::integration {
namespace {

// From far up a diode's exponential, each iteration gains only its thermal voltage.
constexpr int kMostIterations = 2000;
constexpr double kLeastDamping = 1e-30;
// A start at which the equations have no slope is moved by about this much, some times over.
constexpr double kNudge = 1e-3;
constexpr int kMostNudges = 3;

}  // namespace

Constraints::Constraints(Batch& batch, Linearisation& linearisation)
    : batch_(batch),
      linear_(linearisation),
      algebraic_(batch.size),
      massless_(batch.size, true),
      ones_(batch.new_rows(1)),
      corrections_(batch.new_rows(batch.size)),
      rounding_(batch.new_rows(batch.size)),
      base_(batch.new_rows(batch.size)),
      direction_(batch.new_rows(batch.size)) {
  std::fill_n(ones_, batch.capacity, 1.0);
  if (const auto& mass = batch.problem.mass) {
    const auto& starts = mass->pattern.starts;
    for (std::size_t i = 0; i < batch.size; ++i) algebraic_[i] = starts[i] == starts[i + 1];
    for (const std::uint32_t column : mass->pattern.columns) massless_[column] = false;
  }
}

void Constraints::satisfy() {
  const std::size_t lanes = batch_.count, stride = batch_.capacity;
  std::vector<Search> searches(lanes);
  std::fill_n(batch_.step.length, stride, 0.0);
  const auto is_done = [](const Search& search) { return search.done; };
  for (int round = 0; !std::all_of(searches.begin(), searches.end(), is_done); ++round) {
    if (batch_.worker != nullptr && round % 8 == 7) batch_.worker->throw_if_cancelled();
    linear_.update();
    linear_.factor(ones_, true);
    linear_.rounding_errors(rounding_);
    for (std::size_t i = 0; i < batch_.size; ++i) {
      if (algebraic_[i]) continue;
      for (double* rows : {batch_.slope, rounding_}) std::fill_n(rows + i * stride, stride, 0.0);
    }
    batch_.copy(batch_.own(batch_.slope), batch_.own(corrections_), batch_.size);
    linear_.solve(corrections_);
    linear_.solve(rounding_);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      Search& search = searches[lane];
      if (round == kMostIterations) search.damping = 0;
      if (!search.done) advance(search, lane, round < kMostNudges);
    }
  }
}

void Constraints::advance(Search& search, std::size_t lane, bool may_nudge) {
  const auto for_each_state = [&](const auto& act) {
    for (std::size_t i = 0; i < batch_.size; ++i) act(i, i * batch_.capacity + lane);
  };
  double* state = batch_.state;
  double residual = 0, correction = 0;
  bool converged = true;
  for_each_state([&](std::size_t, std::size_t at) {
    const double allowed =
        batch_.absolute[at] + batch_.problem.relative_tolerance * std::abs(state[at]);
    residual += std::abs(batch_.slope[at]);
    correction += std::abs(corrections_[at]);
    converged = converged && std::abs(corrections_[at]) <= allowed + 4 * std::abs(rounding_[at]);
  });
  const bool finite = residual + correction < HUGE_VAL, has_base = search.residual < HUGE_VAL;
  if (residual == 0 || (converged && finite)) {
    if (finite) for_each_state([&](std::size_t, std::size_t at) { state[at] += corrections_[at]; });
    search.done = true;
  } else if (search.damping < kLeastDamping || (!finite && !has_base && !may_nudge)) {
    for_each_state([&](std::size_t, std::size_t at) { state[at] = NAN; });
    search.done = true;
  } else if (!finite && !has_base) {
    for_each_state([&](std::size_t i, std::size_t at) {
      if (massless_[i])
        state[at] += kNudge * (1 + std::abs(state[at])) * (1 + 0.1 * static_cast<double>(i % 7));
    });
  } else {
    // Rounding in equations of large units can hide the progress in others from the residual.
    const bool near = search.damping == 1 && residual < 4 * search.residual;
    if (finite && (residual < search.residual || (near && correction < search.correction / 2))) {
      search = {residual, correction, std::min(1.0, 4 * search.damping)};
      for_each_state([&](std::size_t, std::size_t at) {
        base_[at] = state[at];
        direction_[at] = corrections_[at];
      });
    } else {
      search.damping /= 2;
    }
    for_each_state([&](std::size_t, std::size_t at) {
      state[at] = base_[at] + search.damping * direction_[at];
    });
  }
}

}  // namespace noisewright::integration
