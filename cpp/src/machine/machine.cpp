#include "noisewright/machine.hpp"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <numeric>
#include <utility>

#include "x86/fused_code.hpp"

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

// A longer program would take longer to turn into machine code than a short run does.
constexpr std::size_t kMostFusedInstructions = 50'000;
// A longer loop would not stay in the processor's cache of decoded instructions.
constexpr std::size_t kLongestRun = 200;

std::atomic<bool> fusing{true};
thread_local Counts counts;

// Takes `needed` from after the instruction to before it.
void step_back(const Instruction& instruction, std::vector<bool>& needed) {
  for (const std::int32_t output : instruction.outputs) needed[output] = false;
  for (const std::int32_t operand : instruction.operands) {
    if (operand >= 0) needed[operand] = true;
  }
}

std::vector<bool> needed_before_step(const Program& program) {
  std::vector<bool> needed(program.registers);
  std::for_each(program.step.rbegin(), program.step.rend(),
                [&](const Instruction& instruction) { step_back(instruction, needed); });
  for (const std::int32_t state : program.states) needed[state] = true;
  return needed;
}

}  // namespace

void use_fused_code(bool enabled) { fusing = enabled; }

Counts thread_counts() { return counts; }

void count_path_steps(std::uint64_t steps) { counts.path_steps += steps; }

Machine::Machine(const Program& program, std::size_t capacity, Worker* worker)
    : Machine(program, capacity, worker, {}) {}

std::unique_ptr<Machine> Machine::fused_on(const Program& program,
                                           const std::vector<double*>& rows) {
  std::unique_ptr<Machine> machine(new Machine(program, 1, nullptr, rows));
  return machine->code_ ? std::move(machine) : nullptr;
}

Machine::Machine(const Program& program, std::size_t capacity, Worker* worker,
                 const std::vector<double*>& rows)
    : program_(program),
      worker_(worker),
      clock_registers_(kClockLanes * program.clock_registers),
      readers_(program.sources.size()),
      clock_readers_(program.sources.size()),
      indices_(whole_groups(capacity)),
      places_(indices_.size()),
      flagged_(indices_.size()),
      moved_(indices_.size()),
      alternates_(program.states != program.next_states),
      counts_(counts) {
  if (rows.empty()) registers_.resize(stride() * program.registers);
  for (const double scalar : program.scalars) scalars_.insert(scalars_.end(), kGroup, scalar);
  for (const Table& table : program.tables) tables_.push_back(pack(table));
  addresses_[0] = addresses_[1] = rows.empty() ? addresses_of(registers_, stride()) : rows;
  for (std::size_t i = 0; i < program.states.size(); ++i) {
    std::swap(addresses_[1][program.states[i]], addresses_[1][program.next_states[i]]);
  }

  const std::vector<double*> clock = addresses_of(clock_registers_, kClockLanes);
  for (const Instruction& instruction : program.clock) {
    clock_.push_back(bind(instruction, clock, clock_readers_));
  }
  for (const Instruction& instruction : program.setup) {
    setup_.push_back(bind(instruction, addresses_[0], readers_));
  }
  const bool short_enough = program.step.size() <= kMostFusedInstructions;
  if (fusing && short_enough) code_ = FusedCode::create(addresses_[0], scalars_);
  bind_steps(!rows.empty());
  if (code_ && !code_->seal()) {
    code_.reset();
    bind_steps(false);
  }
  for (const auto& reader : readers_) {
    if (reader) open_readers_.push_back(reader.get());
  }
}

Machine::~Machine() = default;

void Machine::bind_steps(bool in_one_piece) {
  const std::size_t longest = in_one_piece ? kMostFusedInstructions : kLongestRun;
  std::vector<bool> needed = needed_before_step(program_);
  lasting_.clear();
  for (std::int32_t i = 0; i < program_.registers; ++i) {
    if (needed[i]) lasting_.push_back(i);
  }
  for (const std::int32_t state : program_.next_states) needed[state] = true;

  // Backwards, so that each run knows which of its results are read afterwards.
  for (Section& section : steps_) section.clear();
  const Instruction *first = program_.step.data(), *end = first + program_.step.size();
  while (end != first) {
    const Instruction* start = end;
    while (code_ && start != first && start > end - std::min<std::size_t>(longest, end - first) &&
           FusedCode::accepts(start[-1].op)) {
      --start;
    }
    start = std::min(start, end - 1);
    for (std::size_t parity = 0; parity < (alternates_ ? 2 : 1); ++parity) {
      Bound bound = end - start == 1 ? bind(*start, addresses_[parity], readers_) : Bound{};
      if (end - start > 1)
        bound.fused = code_->add(start, end, addresses_[parity], needed, in_one_piece ? 1 : 4);
      steps_[parity].push_back(std::move(bound));
    }
    while (end != start) step_back(*--end, needed);
  }
  for (Section& section : steps_) std::reverse(section.begin(), section.end());
}

Machine::Bound Machine::bind(const Instruction& instruction, const std::vector<double*>& registers,
                             Readers& readers) {
  Bound bound{};
  const auto address = [&](std::int32_t operand) {
    return operand < 0 ? &scalars_[kGroup * scalar_operand(operand)] : registers[operand];
  };
  if (instruction.op == Op::read) {
    std::unique_ptr<Reader>& reader = readers[instruction.index];
    if (!reader) reader = program_.sources[instruction.index]->open();
    bound.reader = reader.get();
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
    } else if (bound.reader != nullptr) {
      bound.reader->read(bound.operands.data(), bound.outputs.data());
    } else {
      code_->run(bound.fused, lanes);
      ++counts_.fused_runs;
    }
  }
}

void Machine::start(const std::uint64_t* indices, std::size_t count, Tape* tape) {
  count_ = count;
  parity_ = 0;
  const std::size_t lanes = whole_groups(count);
  std::fill(std::copy_n(indices, count, indices_.data()), indices_.data() + lanes,
            indices[count - 1]);
  std::iota(places_.data(), places_.data() + count, 0);
  for (Reader* reader : open_readers_) reader->begin({indices_.data(), count, worker_, tape});
  run(setup_, lanes);
}

void Machine::run_clock(std::size_t steps) {
  static constexpr std::uint64_t kNoPaths[kClockLanes] = {};
  for (const auto& reader : clock_readers_) {
    if (reader) reader->begin({kNoPaths, steps, worker_});
  }
  run(clock_, whole_groups(steps));
  changing_ticks_.clear();
  for (const auto& tick : program_.ticks) {
    const auto* bytes = reinterpret_cast<const unsigned char*>(clock_register(tick.first));
    if (std::memcmp(bytes, bytes + sizeof(double), (steps - 1) * sizeof(double)) != 0) {
      changing_ticks_.push_back(tick);
    }
  }
}

void Machine::set_ticks(std::size_t tick) {
  for (const auto& [from, to] : tick == 0 ? program_.ticks : changing_ticks_) {
    // A needless store would hold up the vector that reads it.
    double* scalar = &scalars_[kGroup * to];
    const double* value = clock_register(from) + tick;
    if (*value != *scalar || *value == 0) broadcast_(scalar, &value, kGroup);
  }
}

void Machine::step(std::size_t tick) {
  set_ticks(tick);
  run(steps_[parity_], whole_groups(count_));
  if (alternates_) parity_ ^= 1;
  counts_.path_steps += count_;
}

void Machine::remove_flagged(std::size_t found) {
  if (found == count_) {
    count_ = 0;
    return;
  }
  // Each path that stays moves once at most, into the lowest free lane.
  std::size_t moves = 0;
  for (std::size_t low = 0, high = found; low < high;) {
    const std::size_t last = --count_;
    const std::size_t lane = flagged_[flagged_[high - 1] == last ? --high : low++];
    if (lane != last) {
      moved_[moves++] = static_cast<std::uint32_t>(last);  // to the lane flagged_[its place]
      indices_[lane] = indices_[last];
      places_[lane] = places_[last];
    }
    for (Reader* reader : open_readers_) reader->remove(lane, last);
  }
  for (const std::int32_t which : lasting_) {
    double* values = addresses_[parity_][which];
    for (std::size_t k = 0; k < moves; ++k) values[flagged_[k]] = values[moved_[k]];
  }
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
