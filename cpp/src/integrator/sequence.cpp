#include "sequence.hpp"

#include <unordered_map>
#include <utility>

namespace noisewright::integration {

// Writes the program. Each of its registers is a row of the batch.
class Sequence::Writer {
 public:
  using Register = std::int32_t;

  Writer(Batch& batch, Program& program, double* fixed)
      : batch_(batch), drift_(batch.problem.drift), program_(program) {
    program.scalars = drift_.scalars;
    program.tables = drift_.tables;
    double* rows = batch.new_rows(drift_.registers + 2);
    for (Register i = 0; i < drift_.registers; ++i) renamed_.push_back(at(rows, i));
    for (std::size_t i = 0; i < batch.problem.fixed; ++i)
      renamed_[1 + batch.size + i] = at(fixed, i);
    total_ = at(rows, drift_.registers);
    truth_ = at(rows, drift_.registers + 1);
  }

  void add(const Item& item) {
    const std::size_t size = batch_.size, first_result = 1 + size + batch_.problem.fixed;
    const Register length = at(batch_.step.length);
    std::vector<Register> renamed = renamed_;
    for (std::size_t i = 0; i < size; ++i) {
      add_total(item.sum, i);
      renamed[first_result + i] = kept(at(item.out, i));
      if (item.argument != nullptr) renamed[1 + i] = kept(at(item.argument, i));
      if (item.node) {
        emit(Op::multiply_add, renamed[1 + i], {length, total_, at(batch_.state, i)});
      } else {
        emit(Op::multiply, at(item.out, i), {length, total_});
      }
    }
    if (!item.node) return;
    if (batch_.drift.reads_time) add_time(*item.node, renamed[0]);
    for (const auto* section : {&drift_.setup, &drift_.step}) {
      for (Instruction instruction : *section) {
        for (Register& output : instruction.outputs) output = renamed[output];
        for (Register& operand : instruction.operands)
          operand = operand < 0 ? operand : renamed[operand];
        program_.step.push_back(std::move(instruction));
      }
    }
  }

  // The row of each register.
  std::vector<double*> finish() {
    program_.registers = static_cast<Register>(homes_.size());
    program_.next_states = program_.states;
    return std::move(homes_);
  }

 private:
  Register at(double* rows, std::size_t which = 0) {
    double* home = rows + which * batch_.capacity;
    const auto [place, is_new] = registers_.emplace(home, static_cast<Register>(homes_.size()));
    if (is_new) homes_.push_back(home);
    return place->second;
  }

  Register kept(Register which) { return program_.states.emplace_back(which); }

  Register scalar(double value) {
    const auto [place, is_new] =
        scalars_.emplace(value, static_cast<Register>(program_.scalars.size()));
    if (is_new) program_.scalars.push_back(value);
    return scalar_operand(place->second);
  }

  void emit(Op op, Register output, std::vector<Register> operands) {
    program_.step.push_back({op, {output}, std::move(operands)});
  }

  void add_total(const Sum& sum, std::size_t state) {
    emit(Op::multiply, total_, {at(sum.terms[0], state), scalar(sum.weights[0])});
    for (std::size_t j = 1; j < sum.count; ++j) {
      if ((j - 1) % kMostCombineTerms == 0) emit(Op::combine, total_, {total_});
      std::vector<Register>& operands = program_.step.back().operands;
      operands.insert(operands.end(), {scalar(sum.weights[j]), at(sum.terms[j], state)});
    }
  }

  // As the kernel `stage_times` has it.
  void add_time(double node, Register time) {
    const StepRows& step = batch_.step;
    const Register first = at(step.first), last = at(step.last);
    if (node == 1) {
      emit(Op::copy, time, {at(step.reached)});
    } else {
      emit(Op::multiply_add, time, {scalar(node), at(step.length), at(step.elapsed)});
    }
    emit(Op::less, truth_, {time, first});
    emit(Op::where, time, {truth_, first, time});
    emit(Op::less, truth_, {last, time});
    emit(Op::where, time, {truth_, last, time});
    emit(Op::add, time, {at(step.origin), time});
  }

  Batch& batch_;
  const Program& drift_;
  Program& program_;
  std::vector<double*> homes_;
  std::unordered_map<double*, Register> registers_;
  std::unordered_map<double, Register> scalars_;
  std::vector<Register> renamed_;  // for each of the drift's registers
  Register total_, truth_;
};

void Sequence::add_sum(StageSum sum, double* out) {
  items_.push_back({std::move(sum), std::nullopt, out, nullptr});
}

void Sequence::add_stage(StageSum sum, double node, double* out, double* argument) {
  items_.push_back({std::move(sum), node, out, argument});
}

void Sequence::compile() {
  fixed_ = batch_.new_rows(batch_.problem.fixed + 1);
  Writer writer(batch_, program_, fixed_);
  for (const Item& item : items_) writer.add(item);
  const std::vector<double*> homes = writer.finish();
  machine_ = Machine::fused_on(program_, homes);
}

void Sequence::run() {
  if (!std::exchange(is_ready_, true) && is_small(batch_.problem)) compile();
  Function& drift = batch_.drift;
  const Extent extent = batch_.extent();
  if (machine_) {
    batch_.copy(drift.fixed, batch_.own(fixed_), batch_.problem.fixed);
    return machine_->call(extent.lanes);
  }
  const double* length = batch_.step.length;
  for (const auto& [sum, node, out, argument] : items_) {
    if (!node) {
      batch_.kernel.combine(sum, kNoRows, length, batch_.own(out), extent);
      continue;
    }
    batch_.kernel.combine(sum, batch_.own(batch_.state), length, drift.states, extent);
    drift.call_at(*node);
    batch_.copy(drift.results, batch_.own(out), batch_.size);
    if (argument != nullptr) batch_.copy(drift.states, batch_.own(argument), batch_.size);
  }
}

}  // namespace noisewright::integration
