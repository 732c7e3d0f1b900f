#include "noisewright/machine.hpp"

#include <algorithm>
#include <utility>

namespace noisewright {
namespace {

// The layout that Kernels::interp reads.
std::vector<double> pack(const Table& table) {
  const std::size_t knots = table.x.size();
  std::vector<double> packed{static_cast<double>(knots), table.left, table.right};
  packed.insert(packed.end(), table.x.begin(), table.x.end());
  packed.insert(packed.end(), table.y.begin(), table.y.end());
  for (std::size_t i = 1; i < knots; ++i) {
    const double run = table.x[i] - table.x[i - 1];
    packed.push_back(run > 0 ? (table.y[i] - table.y[i - 1]) / run : 0);
  }
  packed.push_back(0);
  return packed;
}

std::vector<double*> addresses_of(AlignedVector<double>& storage, std::size_t stride) {
  std::vector<double*> addresses;
  for (std::size_t at = 0; at < storage.size(); at += stride) addresses.push_back(&storage[at]);
  return addresses;
}

}  // namespace

Machine::Machine(const Program& program, std::size_t capacity)
    : program_(program),
      // The spare cache line keeps registers from lying a multiple of 4 KiB apart.
      stride_(whole_groups(capacity) + kGroup),
      registers_(stride_ * program.registers),
      clock_registers_(kClockLanes * program.clock_registers),
      scalars_(program.scalars),
      readers_(program.sources.size()) {
  for (const Table& table : program.tables) tables_.push_back(pack(table));

  const std::vector<double*> clock = addresses_of(clock_registers_, kClockLanes);
  for (const Instruction& instruction : program.clock) {
    clock_.push_back(bind(instruction, clock, nullptr));
  }
  const std::vector<double*> even = addresses_of(registers_, stride_);
  std::vector<double*> odd = even;
  for (std::size_t i = 0; i < program.states.size(); ++i) {
    std::swap(odd[program.states[i]], odd[program.next_states[i]]);
  }
  for (const Instruction& instruction : program.setup) {
    setup_.push_back(bind(instruction, even, open_reader(instruction)));
  }
  for (const Instruction& instruction : program.step) {
    Reader* reader = open_reader(instruction);
    steps_[0].push_back(bind(instruction, even, reader));
    steps_[1].push_back(bind(instruction, odd, reader));
  }
}

Reader* Machine::open_reader(const Instruction& instruction) {
  if (instruction.op != Op::read) return nullptr;
  std::unique_ptr<Reader>& reader = readers_[instruction.index];
  if (!reader) reader = program_.sources[instruction.index]->open();
  return reader.get();
}

Machine::Bound Machine::bind(const Instruction& instruction, const std::vector<double*>& registers,
                             Reader* reader) {
  Bound bound{};
  const auto address = [&](std::int32_t operand) {
    return operand < 0 ? &scalars_[scalar_operand(operand)] : registers[operand];
  };
  if (reader != nullptr) {
    bound.reader = reader;
    for (const auto operand : instruction.operands) {
      bound.operands.push_back({address(operand), operand < 0});
    }
    for (const auto output : instruction.outputs) bound.outputs.push_back(registers[output]);
    return bound;
  }

  bound.out = registers[instruction.outputs[0]];
  std::size_t scalar_mask = 0;
  for (const auto operand : instruction.operands) {
    if (operand < 0) scalar_mask |= std::size_t{1} << bound.addresses.size();
    bound.addresses.push_back(address(operand));
  }
  if (instruction.op == Op::combine) {
    bound.kernel = kernels().combine[instruction.operands.size() / 2 - 1][scalar_mask & 1];
  } else if (instruction.op == Op::interp) {
    bound.kernel = kernels().interp;
    bound.addresses.push_back(tables_[instruction.index].data());
  } else {
    bound.kernel = kernels().elementwise[static_cast<std::size_t>(instruction.op)][scalar_mask];
  }
  return bound;
}

void Machine::run(const Section& section, std::size_t lanes) {
  for (const Bound& bound : section) {
    if (bound.kernel != nullptr) {
      bound.kernel(bound.out, bound.addresses.data(), lanes);
    } else {
      bound.reader->read(bound.operands.data(), bound.outputs.data());
    }
  }
}

void Machine::start(const std::uint64_t* indices, std::size_t count) {
  indices_.assign(indices, indices + count);
  indices_.resize(whole_groups(count), indices[count - 1]);
  for (const auto& reader : readers_) {
    if (reader) reader->begin({indices_.data(), count});
  }
  parity_ = 0;
  run(setup_, indices_.size());
}

double* Machine::clock_register(std::int32_t which) {
  return &clock_registers_[which * kClockLanes];
}

void Machine::run_clock(std::size_t steps) { run(clock_, whole_groups(steps)); }

void Machine::step(std::size_t tick) {
  for (const auto& [from, to] : program_.ticks) scalars_[to] = clock_register(from)[tick];
  run(steps_[parity_], indices_.size());
  parity_ ^= 1;
}

const double* Machine::state(std::size_t which) const {
  return &registers_[(parity_ == 0 ? program_.states : program_.next_states)[which] * stride_];
}

void start_values(const Program& program, const std::uint64_t* indices, std::size_t count,
                  double* out) {
  Machine machine(program, kTile);
  for (std::size_t first = 0; first < count; first += kTile) {
    const std::size_t lanes = std::min(kTile, count - first);
    machine.start(indices + first, lanes);
    for (std::size_t i = 0; i < program.states.size(); ++i) {
      std::copy_n(machine.state(i), lanes, out + i * count + first);
    }
  }
}

}  // namespace noisewright
