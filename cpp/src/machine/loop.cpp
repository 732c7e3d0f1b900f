#include "noisewright/loop.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "noisewright/machine.hpp"

namespace noisewright {
namespace {

void copy(const Operand& from, double* to, std::size_t count) {
  const auto& kernel = kernels().elementwise[static_cast<std::size_t>(Op::copy)];
  kernel[from.scalar ? 1 : 0](to, &from.data, whole_groups(count));
}

class LoopReader final : public Reader {
 public:
  LoopReader(const Program& body, std::size_t results) : body_(body), results_(results) {}

  void begin(const Block& block) override {
    block_ = block;
    if (block.count > entering_.size()) {
      machine_ = std::make_unique<Machine>(body_, whole_groups(block.count), block.worker);
      entering_.resize(whole_groups(block.count));
      paths_.resize(entering_.size());
    }
  }

  void remove(std::size_t, std::size_t last) override { block_.count = last; }

  void read(const Operand* operands, double* const* outputs) override {
    for (std::size_t i = 0; i < results_; ++i) copy(operands[1 + i], outputs[i], block_.count);
    if (!enter(operands)) return;
    Machine& machine = *machine_;
    const std::size_t between_checks = 1 + 4000 / (body_.step.size() + 1);
    for (std::size_t rounds = 1; machine.count() > 0; ++rounds) {
      if (rounds % between_checks == 0) block_.checkpoint();
      machine.step(0);
      machine.retire(0, [&](std::size_t lane, std::size_t place) {
        const std::size_t to = entering_[place];
        for (std::size_t i = 0; i < results_; ++i) outputs[i][to] = machine.state(1 + i)[lane];
      });
    }
  }

 private:
  bool enter(const Operand* operands) {
    std::size_t count = 0;
    if (!operands[0].scalar) {
      count = kernels().find_nonzero(operands[0].data, block_.count, entering_.data());
    } else if (*operands[0].data != 0) {
      for (; count < block_.count; ++count) entering_[count] = static_cast<std::uint32_t>(count);
    }
    if (count == 0) return false;
    for (std::size_t i = 0; i < count; ++i) paths_[i] = block_.indices[entering_[i]];
    machine_->start(paths_.data(), count);
    for (std::size_t which = 1; which < body_.states.size(); ++which) {
      const Operand& from = operands[which];
      double* to = machine_->state(which);
      if (from.scalar || count == block_.count) {
        copy(from, to, count);
        continue;
      }
      for (std::size_t i = 0; i < count; ++i) to[i] = from.data[entering_[i]];
      // Spare lanes repeat the last path, so that they meet no slow special cases of their own.
      std::fill(to + count, to + whole_groups(count), to[count - 1]);
    }
    return true;
  }

  const Program& body_;
  std::size_t results_;
  Block block_{};
  std::unique_ptr<Machine> machine_;
  std::vector<std::uint32_t> entering_;
  std::vector<std::uint64_t> paths_;
};

class LoopSource final : public Source {
 public:
  LoopSource(Program body, std::size_t results) : body_(std::move(body)), results_(results) {
    check(body_);
    if (results_ >= body_.states.size() || !body_.clock.empty()) {
      throw std::invalid_argument(
          "invalid program: a loop has a state for each result, and no clock");
    }
  }
  std::size_t operand_count() const override { return body_.states.size(); }
  std::size_t output_count() const override { return results_; }
  std::unique_ptr<Reader> open() const override {
    return std::make_unique<LoopReader>(body_, results_);
  }

 private:
  Program body_;
  std::size_t results_;
};

}  // namespace

std::shared_ptr<Source> loop_source(Program body, std::size_t results) {
  return std::make_shared<LoopSource>(std::move(body), results);
}

}  // namespace noisewright
