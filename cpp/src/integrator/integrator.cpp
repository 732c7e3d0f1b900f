#include "noisewright/integrator.hpp"

#include <algorithm>
#include <mutex>
#include <numeric>
#include <stdexcept>
#include <string>

#include "driver.hpp"

namespace noisewright {
namespace {

using namespace integration;

class IntegratorReader final : public Reader {
 public:
  IntegratorReader(const Integrator& problem, Methods::GetElimination elimination)
      : problem_(problem), elimination_(std::move(elimination)) {}

  void begin(const Block& block) override {
    block_ = block;
    reads_ = 0;
    slots_.resize(block.count);
    std::iota(slots_.begin(), slots_.end(), 0);
    entering_.resize(whole_groups(block.count));
    has_begun_.assign(block.count, false);
    if (driver_ && driver_->capacity() < block.count) driver_.reset();
  }

  void remove(std::size_t lane, std::size_t last) override {
    slots_[lane] = slots_[last];
    block_.count = last;
  }

  void read(const Operand* operands, double* const* outputs) override {
    if (problem_.itinerary) return read_next_time(problem_.itinerary->times, operands, outputs);
    const std::size_t lanes = whole_groups(block_.count), states = problem_.states;
    for (std::size_t i = 0; i < states; ++i) copy_operand(operands[kStates + i], outputs[i], lanes);
    for (std::size_t i = 0; problem_.stop && i < 2; ++i)
      std::fill_n(outputs[states + i], lanes, 0.0);
    const std::size_t count = find_entering(operands[kEnters], block_.count, entering_.data());
    if (count == 0) return;
    for (std::size_t k = 0; k < count; ++k) {
      const std::size_t slot = take_up(entering_[k]);
      driver_->begin_span(slot, operands);
      driver_->enqueue(slot);
    }
    driver_->run(operands);
    for (std::size_t k = 0; k < count; ++k) {
      const std::size_t lane = entering_[k];
      for (std::size_t i = 0; i < states; ++i) outputs[i][lane] = driver_->state(slots_[lane])[i];
      write_stop(lane, HUGE_VAL, outputs);
    }
  }

 private:
  // The slot of the path in this lane. Most blocks of a model under noise never need a driver.
  std::size_t take_up(std::size_t lane) {
    if (!driver_)
      driver_ = std::make_unique<Driver>(problem_, elimination_, slots_.size(), block_.worker);
    const std::size_t slot = slots_[lane];
    if (!has_begun_[slot]) driver_->reset(slot);
    has_begun_[slot] = true;
    driver_->path(slot).lane = lane;
    return slot;
  }

  void read_next_time(const std::vector<double>& times, const Operand* operands,
                      double* const* outputs) {
    const std::size_t output = reads_++, count = block_.count;
    if (output >= times.size())
      throw std::invalid_argument("an itinerary must have a time for each step");
    if (output == 0 || output == driver_->outputs().window_end()) {
      for (std::size_t lane = 0; lane < count; ++lane) take_up(lane);
      driver_->outputs().open_window(output);
      for (std::size_t lane = 0; lane < count; ++lane) {
        const std::size_t slot = slots_[lane];
        if (output == 0) driver_->begin_span(slot, operands);
        driver_->outputs().record_pending(driver_->path(slot), slot);
        driver_->enqueue(slot);
      }
      driver_->run(operands);
    }
    for (std::size_t i = 0; i < problem_.states; ++i) {
      const double* values = driver_->outputs().values(output, i);
      for (std::size_t lane = 0; lane < count; ++lane) outputs[i][lane] = values[slots_[lane]];
    }
    for (std::size_t lane = 0; problem_.stop && lane < count; ++lane)
      write_stop(lane, times[output], outputs);
  }

  void write_stop(std::size_t lane, double until, double* const* outputs) {
    if (!problem_.stop) return;
    const Path& path = driver_->path(slots_[lane]);
    const double time = driver_->time_of(path);
    outputs[problem_.states][lane] = path.status == Path::Status::stopped && time <= until ? 1 : 0;
    outputs[problem_.states + 1][lane] = time;
  }

  const Integrator& problem_;
  Methods::GetElimination elimination_;
  Block block_{};
  std::size_t reads_ = 0;
  std::unique_ptr<Driver> driver_;
  std::vector<std::size_t> slots_;  // of the path in each lane
  std::vector<bool> has_begun_;
  std::vector<std::uint32_t> entering_;
};

void require_of_integrator(bool condition, const char* requirement) {
  if (!condition) throw std::invalid_argument(std::string("invalid integrator: ") + requirement);
}

void check_function(const Program& function, std::size_t arguments, std::size_t least_results) {
  check(function);
  std::vector<std::int32_t> registers(function.states.size());
  std::iota(registers.begin(), registers.end(), 0);
  require_of_integrator(
      registers.size() >= arguments + least_results && function.states == registers &&
          function.next_states == registers && function.clock.empty(),
      "a function must have its arguments and results in its first registers, and no clock");
}

void check_pattern(const SparsePattern& pattern, std::size_t rows, std::size_t columns) {
  const auto& starts = pattern.starts;
  require_of_integrator(starts.size() == rows + 1 && starts[0] == 0 &&
                            starts[rows] == pattern.columns.size() &&
                            std::is_sorted(starts.begin(), starts.end()),
                        "a pattern must have a start for each row");
  for (std::size_t i = 0; i < rows; ++i) {
    for (std::size_t k = starts[i]; k < starts[i + 1]; ++k) {
      require_of_integrator(pattern.columns[k] < columns &&
                                (k == starts[i] || pattern.columns[k - 1] < pattern.columns[k]),
                            "a row's columns must exist, and increase");
    }
  }
}

void check_tableau(const Tableau& tableau, bool implicit) {
  const std::size_t stages = tableau.stages.size();
  const auto is_sum = [&](const Weights& weights) {
    return weights.size() <= stages &&
           std::any_of(weights.begin(), weights.end(), [](double w) { return w != 0; });
  };
  bool whole = tableau.last > 1 && tableau.last < stages && tableau.nodes.size() == stages &&
               is_sum(tableau.result) && is_sum(tableau.error) &&
               (tableau.rough_error.empty() ||
                (is_sum(tableau.rough_error) && is_sum(tableau.second_error))) &&
               !tableau.interpolant.empty() &&
               std::all_of(tableau.interpolant.begin(), tableau.interpolant.end(), is_sum);
  whole = whole &&
          (implicit ? tableau.couplings.size() == stages && tableau.time_weights.size() == stages
                    : tableau.result == tableau.stages[tableau.last]);
  for (std::size_t i = 0; whole && i < stages; ++i) {
    whole = tableau.stages[i].size() == i && (i == 0 || is_sum(tableau.stages[i])) &&
            (!implicit || tableau.couplings[i].size() == i);
  }
  require_of_integrator(whole, "a tableau must be whole");
}

void check(const Integrator& problem) {
  const std::size_t states = problem.states, arguments = 1 + states + problem.fixed;
  require_of_integrator(states > 0, "it must have a state");
  check_function(problem.drift, arguments, states);
  if (problem.jacobian) {
    check_pattern(problem.pattern, states, states + 1);
    check_function(*problem.jacobian, arguments, problem.pattern.columns.size());
  }
  if (problem.stop) check_function(*problem.stop, arguments, 1);
  if (problem.time_to_switch) check_function(*problem.time_to_switch, arguments, 1);
  if (problem.mass) {
    check_pattern(problem.mass->pattern, states, states);
    require_of_integrator(problem.mass->values.size() == problem.mass->pattern.columns.size() &&
                              !problem.low_order && !problem.high_order,
                          "a mass must have a value for each entry, and the stiff method alone");
  }
  require_of_integrator(problem.low_order || problem.high_order || problem.stiff,
                        "it must have a method");
  if (problem.low_order) check_tableau(*problem.low_order, false);
  if (problem.high_order) check_tableau(*problem.high_order, false);
  if (problem.stiff) check_tableau(*problem.stiff, true);
  if (const auto& route = problem.itinerary) {
    require_of_integrator(!route->longest.empty() &&
                              route->edges.size() == route->longest.size() + 1 &&
                              route->margins.size() == route->edges.size(),
                          "an itinerary must have a longest step between each two edges");
  }
}

class IntegratorSource final : public Source {
 public:
  explicit IntegratorSource(Integrator problem) : problem_(std::move(problem)) { check(problem_); }
  std::size_t operand_count() const override {
    return kStates + 2 * problem_.states + problem_.fixed;
  }
  std::size_t output_count() const override { return problem_.states + (problem_.stop ? 2 : 0); }
  std::unique_ptr<Reader> open() const override {
    return std::make_unique<IntegratorReader>(problem_, [this]() -> const Elimination& {
      const std::lock_guard<std::mutex> lock(mutex_);
      if (!elimination_) elimination_ = std::make_unique<Elimination>(problem_);
      return *elimination_;
    });
  }

 private:
  Integrator problem_;
  mutable std::mutex mutex_;
  mutable std::unique_ptr<Elimination> elimination_;
};

}  // namespace

std::shared_ptr<Source> integrator_source(Integrator integrator) {
  return std::make_shared<IntegratorSource>(std::move(integrator));
}

}  // namespace noisewright
