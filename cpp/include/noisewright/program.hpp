// A model and its stepper as straight-line code over registers, each of which holds a block of
// paths.
#pragma once

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "noisewright/ops.hpp"
#include "noisewright/sources.hpp"

namespace noisewright {

// An operand is a register if it is zero or more, and otherwise scalar number -1 - operand.
constexpr std::int32_t scalar_operand(std::int32_t slot) { return -1 - slot; }

struct Instruction {
  Op op;
  std::vector<std::int32_t> outputs;  // registers
  std::vector<std::int32_t> operands;
  std::size_t index = 0;  // of the table or source
};

// The knots of a piecewise linear function.
struct Table {
  std::vector<double> x, y;
  double left, right;
};

struct Program {
  // The clock's first registers hold each step's start time, length and end time.
  static constexpr std::int32_t kClockInputs = 3;

  std::vector<double> scalars;
  std::vector<Table> tables;
  std::vector<std::shared_ptr<const Source>> sources;

  // What depends on time alone. It has registers of its own, whose lanes are successive steps.
  std::int32_t clock_registers = kClockInputs;
  // Its lanes are steps, so a source that it reads must depend on nothing but its operands.
  std::vector<Instruction> clock;
  // Before each step, its lane of each clock register here is copied to the scalar beside it.
  std::vector<std::pair<std::int32_t, std::int32_t>> ticks;

  std::int32_t registers = 0;
  // Runs once a path: fills `states`, and whatever depends on parameters alone.
  std::vector<Instruction> setup;
  // Fills `next_states`. The two sets of registers change roles after each step, so a state
  // that never changes may be its own next state.
  std::vector<Instruction> step;
  std::vector<std::int32_t> states, next_states;
};

// Throws std::invalid_argument unless running the program stays within its own memory.
void check(const Program& program);

const char* name_of(Op op);
// 0 where it varies.
std::size_t operand_count(Op op);

}  // namespace noisewright
