#include "noisewright/loop.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <utility>

#include "noisewright/machine.hpp"

namespace noisewright {
namespace {

class LoopReader final : public Reader {
 public:
  explicit LoopReader(const Loop& loop) : loop_(loop), result_rows_(loop.results.size()) {}

  void begin(const Block& block) override {
    block_ = block;
    if (block.count > entering_.size()) {
      machine_ = std::make_unique<Machine>(loop_.body, whole_groups(block.count), block.worker);
      entering_.resize(whole_groups(block.count));
      paths_.resize(entering_.size());
    }
  }

  void remove(std::size_t, std::size_t last) override { block_.count = last; }

  void read(const Operand* operands, double* const* outputs) override {
    const Operand &enters = operands[0], *inputs = operands + 1;
    const std::vector<std::size_t>& results = loop_.results;
    for (std::size_t i = 0; i < results.size(); ++i) {
      copy_operand(inputs[results[i]], outputs[i], block_.count);
    }
    if (!enter(enters, inputs)) return;
    Machine& machine = *machine_;
    const std::size_t between_checks = 1 + 4000 / (loop_.body.step.size() + 1);
    for (std::size_t rounds = 1; machine.count() > 0; ++rounds) {
      if (rounds % between_checks == 0) block_.throw_if_cancelled();
      machine.step(0);
      if (rounds == 1 && all_leave_in_place()) {
        for (std::size_t i = 0; i < results.size(); ++i) {
          copy_operand({machine.state(loop_.inputs[results[i]]), false}, outputs[i], block_.count);
        }
        return;
      }
      for (std::size_t i = 0; i < results.size(); ++i) {
        result_rows_[i] = machine.state(loop_.inputs[results[i]]);
      }
      machine.retire(loop_.done, [&](std::size_t lane, std::size_t place) {
        const std::size_t to = entering_[place];
        for (std::size_t i = 0; i < result_rows_.size(); ++i)
          outputs[i][to] = result_rows_[i][lane];
      });
    }
  }

 private:
  // As at an instant when all paths have an event.
  bool all_leave_in_place() {
    const double* done = machine_->state(loop_.done);
    return machine_->count() == block_.count &&
           std::find(done, done + block_.count, 0.0) == done + block_.count;
  }

  bool enter(const Operand& enters, const Operand* inputs) {
    const std::size_t count = find_entering(enters, block_.count, entering_.data());
    if (count == 0) return false;
    for (std::size_t i = 0; i < count; ++i) paths_[i] = block_.indices[entering_[i]];
    machine_->start(paths_.data(), count, block_.tape);
    // Spare lanes repeat the last path, so that they meet no slow special cases of their own.
    const std::size_t lanes = whole_groups(count);
    std::uint32_t* places = entering_.data();
    std::fill(places + count, places + lanes, places[count - 1]);
    for (std::size_t which = 0; which < loop_.inputs.size(); ++which) {
      const double* from = inputs[which].data;
      double* to = machine_->state(loop_.inputs[which]);
      if (count == block_.count) {
        copy_operand(inputs[which], to, count);
        continue;
      }
      for (std::size_t first = 0; first < lanes; first += kGroup) {
        if (inputs[which].scalar) {
          std::memcpy(to + first, from, kGroup * sizeof(double));
        } else {
          for (std::size_t i = first; i < first + kGroup; ++i) to[i] = from[places[i]];
        }
      }
    }
    return true;
  }

  const Loop& loop_;
  std::vector<const double*> result_rows_;
  Block block_{};
  std::unique_ptr<Machine> machine_;
  std::vector<std::uint32_t> entering_;
  std::vector<std::uint64_t> paths_;
};

class LoopSource final : public Source {
 public:
  explicit LoopSource(Loop loop) : loop_(std::move(loop)) {
    check(loop_.body);
    const auto all_below = [](const std::vector<std::size_t>& places, std::size_t limit) {
      return std::all_of(places.begin(), places.end(), [&](std::size_t i) { return i < limit; });
    };
    const std::size_t states = loop_.body.states.size();
    if (loop_.done >= states || !all_below(loop_.inputs, states) ||
        !all_below(loop_.results, loop_.inputs.size()) || !loop_.body.clock.empty()) {
      throw std::invalid_argument("invalid program: a loop names its own states, and has no clock");
    }
  }
  std::size_t operand_count() const override { return 1 + loop_.inputs.size(); }
  std::size_t output_count() const override { return loop_.results.size(); }
  std::unique_ptr<Reader> open() const override { return std::make_unique<LoopReader>(loop_); }

 private:
  Loop loop_;
};

}  // namespace

std::shared_ptr<Source> loop_source(Loop loop) {
  return std::make_shared<LoopSource>(std::move(loop));
}

}  // namespace noisewright
