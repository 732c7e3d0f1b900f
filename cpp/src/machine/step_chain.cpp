#include "step_chain.hpp"

#include <algorithm>
#include <numeric>

#include "x86/fused_code.hpp"

namespace noisewright {
namespace {

// Beyond it the rows would not stay in the cache, and a step's own work hides its dispatch.
constexpr std::size_t kMostChainedInstructions = 200;

}  // namespace

std::unique_ptr<StepChain> StepChain::create(Machine& machine) {
  const std::vector<Instruction>& step = machine.program_.step;
  const auto suits = [](const Instruction& instruction) {
    const auto is_scalar = [](std::int32_t operand) { return operand < 0; };
    return instruction.op == Op::read
               ? std::all_of(instruction.operands.begin(), instruction.operands.end(), is_scalar)
               : FusedCode::accepts(instruction.op);
  };
  if (!machine.code_ || step.size() > kMostChainedInstructions ||
      !std::all_of(step.begin(), step.end(), suits)) {
    return nullptr;
  }
  auto chain = std::make_unique<StepChain>(machine);
  return chain->code_ && chain->code_->seal() ? std::move(chain) : nullptr;
}

StepChain::StepChain(Machine& machine)
    : machine_(machine),
      program_(machine.program_),
      width_(machine.code_->width()),
      registers_(program_.registers) {
  for (const auto& tick : program_.ticks) tick_rows_[tick.second] = new_row();
  const std::vector<Instruction> instructions = arithmetic();
  lay_out_rows();
  std::vector<bool> needed(registers_);
  for (const std::int32_t state : program_.next_states) needed[state] = true;
  code_ = FusedCode::create(rows_, machine.scalars_);
  if (!code_) return;
  entry_ =
      code_->add(instructions.data(), instructions.data() + instructions.size(), rows_, needed, 1);
}

StepChain::~StepChain() = default;

std::int32_t StepChain::new_row() { return registers_++; }

// The step, with a copy from a row in place of each read, and a row in place of each tick.
std::vector<Instruction> StepChain::arithmetic() {
  std::vector<Instruction> instructions;
  for (Instruction instruction : program_.step) {
    if (instruction.op != Op::read) {
      for (std::int32_t& operand : instruction.operands) {
        const auto found = tick_rows_.find(scalar_operand(operand));
        if (found != tick_rows_.end()) operand = found->second;
      }
      instructions.push_back(std::move(instruction));
      continue;
    }
    Read read{machine_.readers_[instruction.index].get(), {}, {}, {}, true};
    for (const std::int32_t operand : instruction.operands) {
      read.scalars.push_back(scalar_operand(operand));
      read.operands.push_back({&machine_.scalars_[kGroup * read.scalars.back()], true});
    }
    for (const std::int32_t output : instruction.outputs) {
      read.outputs.push_back(new_row());
      instructions.push_back({Op::copy, {output}, {read.outputs.back()}});
    }
    for (Read& other : reads_) {
      if (other.reader == read.reader) other.is_alone = read.is_alone = false;
    }
    reads_.push_back(std::move(read));
  }
  return instructions;
}

void StepChain::lay_out_rows() {
  // A reader writes a whole group, where only its first lanes are kept.
  const std::size_t length = (Machine::kClockLanes + 1) * width_ + kGroup;
  storage_.resize(registers_ * length);
  for (std::int32_t i = 0; i < registers_; ++i) rows_.push_back(&storage_[i * length]);
  for (std::size_t i = 0; i < program_.states.size(); ++i) {
    if (program_.next_states[i] == program_.states[i]) continue;
    rows_[program_.next_states[i]] = rows_[program_.states[i]] + width_;
  }
}

void StepChain::begin() {
  for (const std::int32_t which : machine_.lasting_) {
    const double* values = machine_.addresses_[machine_.parity_][which];
    for (std::size_t step = 0; step <= Machine::kClockLanes; ++step) {
      std::copy_n(values, width_, rows_[which] + step * width_);
    }
  }
}

bool StepChain::changes(std::int32_t scalar) const {
  const auto& ticks = machine_.changing_ticks_;
  return std::any_of(ticks.begin(), ticks.end(), [&](auto tick) { return tick.second == scalar; });
}

void StepChain::fill_ticks(std::size_t first_tick, std::size_t steps) {
  for (const auto& [from, to] : program_.ticks) {
    const double* values = machine_.clock_register(from) + first_tick;
    double* row = rows_[tick_rows_[to]];
    if (!changes(to)) {
      machine_.broadcast_(row, &values, whole_groups(steps * width_));
      continue;
    }
    for (std::size_t step = 0; step < steps; ++step) {
      std::fill_n(row + step * width_, kGroup, values[step]);
    }
  }
}

void StepChain::read_ahead(std::size_t first_tick, std::size_t steps) {
  machine_.set_ticks(first_tick);
  std::vector<const Read*> step_by_step;
  for (const Read& read : reads_) {
    const bool is_steady = std::none_of(read.scalars.begin(), read.scalars.end(),
                                        [&](std::int32_t scalar) { return changes(scalar); });
    if (!(read.is_alone && is_steady && read.outputs.size() == 1 &&
          read.reader->read_many(read.operands.data(), rows_[read.outputs[0]], width_, steps))) {
      step_by_step.push_back(&read);
    }
  }
  std::vector<double*> outputs;
  for (std::size_t step = 0; step < steps && !step_by_step.empty(); ++step) {
    machine_.set_ticks(first_tick + step);
    for (const Read* read : step_by_step) {
      outputs.clear();
      for (const std::int32_t row : read->outputs) outputs.push_back(rows_[row] + step * width_);
      read->reader->read(read->operands.data(), outputs.data());
    }
  }
}

void StepChain::take_steps(std::size_t first_tick, std::size_t steps) {
  fill_ticks(first_tick, steps);
  read_ahead(first_tick, steps);
  for (std::size_t i = 0; i < program_.states.size(); ++i) {
    std::copy_n(machine_.state(i), width_, rows_[program_.states[i]]);
  }
  code_->run(entry_, steps * width_);
  for (std::size_t i = 0; i < program_.states.size(); ++i) {
    std::copy_n(rows_[program_.states[i]] + steps * width_, width_, machine_.state(i));
  }
  ++machine_.counts_.fused_runs;
  machine_.counts_.path_steps += steps * machine_.count_;
}

}  // namespace noisewright
