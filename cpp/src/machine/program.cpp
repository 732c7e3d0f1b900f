#include "noisewright/program.hpp"

#include <algorithm>
#include <iterator>
#include <stdexcept>
#include <string>

namespace noisewright {
namespace {

struct OpInfo {
  const char* name;
  std::size_t operands;  // 0 where the number varies
};

#define NOISEWRIGHT_DESCRIBE(name, operands) {#name, operands},
constexpr OpInfo kOps[] = {
    NOISEWRIGHT_ELEMENTWISE_OPS(NOISEWRIGHT_DESCRIBE){"combine", 0}, {"interp", 1}, {"read", 0}};

constexpr std::size_t kMostRegisters = std::size_t{1} << 21;

void require(bool condition, const char* requirement) {
  if (!condition) throw std::invalid_argument(std::string("invalid program: ") + requirement);
}

bool in_range(std::int32_t index, std::size_t size) {
  return index >= 0 && static_cast<std::size_t>(index) < size;
}

void check_shape(const Program& program, const Instruction& instruction) {
  const auto& operands = instruction.operands;
  if (instruction.op == Op::read) {
    require(instruction.index < program.sources.size(), "a source must exist");
    const auto& source = program.sources[instruction.index];
    require(source && operands.size() == source->operand_count() &&
                instruction.outputs.size() == source->output_count(),
            "a read must have the operands and outputs of its source");
    return;
  }
  require(instruction.outputs.size() == 1, "an operation must have one output");
  if (instruction.op == Op::combine) {
    const std::size_t terms = operands.size() / 2;
    require(operands.size() % 2 == 1 && terms >= 1 && terms <= kMostCombineTerms,
            "combine must have a base and a few terms");
    for (std::size_t term = 0; term < terms; ++term) {
      require(operands[1 + 2 * term] < 0 && operands[2 + 2 * term] >= 0,
              "a term must be a scalar and a register");
    }
    return;
  }
  const auto op = static_cast<std::size_t>(instruction.op);
  require(op < std::size(kOps) && operands.size() == kOps[op].operands,
          "an operation must have its number of operands");
  require(instruction.op == Op::copy || *std::max_element(operands.begin(), operands.end()) >= 0,
          "an operation other than copy must have a register among its operands");
  require(instruction.op != Op::interp || instruction.index < program.tables.size(),
          "interp must have a table");
}

void check_section(const Program& program, const std::vector<Instruction>& section,
                   std::size_t registers) {
  for (const Instruction& instruction : section) {
    check_shape(program, instruction);
    for (const std::int32_t output : instruction.outputs) {
      require(in_range(output, registers), "an output must be a register");
    }
    for (const std::int32_t operand : instruction.operands) {
      require(
          in_range(operand, registers) || in_range(scalar_operand(operand), program.scalars.size()),
          "an operand must be a register or a scalar");
    }
  }
}

}  // namespace

void check(const Program& program) {
  require(program.registers >= 0 && program.clock_registers >= Program::kClockInputs,
          "the clock must have its inputs");
  const auto registers = static_cast<std::size_t>(program.registers);
  const auto clock_registers = static_cast<std::size_t>(program.clock_registers);
  check_section(program, program.clock, clock_registers);
  check_section(program, program.setup, registers);
  check_section(program, program.step, registers);
  for (const auto& [from, to] : program.ticks) {
    require(in_range(from, clock_registers) && in_range(to, program.scalars.size()),
            "a tick must copy a clock register to a scalar");
  }
  require(!program.states.empty() && program.states.size() == program.next_states.size(),
          "each state must have a next state");
  for (std::size_t i = 0; i < program.states.size(); ++i) {
    require(in_range(program.states[i], registers) && in_range(program.next_states[i], registers),
            "a state must be a register");
  }
  require(registers <= kMostRegisters && clock_registers <= kMostRegisters,
          "it must have fewer registers");
  for (const Table& table : program.tables) {
    require(!table.x.empty() && table.x.size() == table.y.size() &&
                std::is_sorted(table.x.begin(), table.x.end()),
            "a table must have sorted knots, each with a value");
  }
}

const char* name_of(Op op) { return kOps[static_cast<std::size_t>(op)].name; }

std::size_t operand_count(Op op) { return kOps[static_cast<std::size_t>(op)].operands; }

}  // namespace noisewright
