// The block interpreter: runs each instruction of a program over a block of paths.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "noisewright/program.hpp"

namespace noisewright {

class FusedCode;
struct Counts;

// Used by the thread that made it. The program must have passed check(), and must outlive the
// machine.
class Machine {
 public:
  // The most steps that the clock computes at once.
  static constexpr std::size_t kClockLanes = 256;

  // Sources that may take long look to `worker` for a cancellation.
  Machine(const Program& program, std::size_t capacity, Worker* worker = nullptr);
  Machine(const Machine&) = delete;
  Machine& operator=(const Machine&) = delete;
  ~Machine();

  // Loads 0 < count <= capacity paths, and runs the setup.
  void start(const std::uint64_t* indices, std::size_t count, Tape* tape = nullptr);

  // Fill these with the start times, lengths and end times of `steps` steps, then run the clock.
  double* clock_input(std::int32_t which) { return clock_register(which); }
  void run_clock(std::size_t steps);
  // Takes the step in lane `tick` of the clock. Lane 0 comes first.
  void step(std::size_t tick);
  // For a program without a clock whose states are their own next states: runs the step.
  void call(std::size_t lanes) { run(steps_[0], lanes); }
  // A machine for such calls, whose registers are these rows of one array. The program has no setup
  // and no source. Null where it would not run as machine code.
  static std::unique_ptr<Machine> fused_on(const Program& program,
                                           const std::vector<double*>& rows);

  // Removes each path whose state `flag` is not zero, after a call of leave(its lane, its place
  // among the paths that were loaded). The last paths move into the lanes that are left.
  template <class Leave>
  void retire(std::size_t flag, const Leave& leave) {
    const std::size_t found = kernels().find_nonzero(state(flag), count_, flagged_.data());
    for (std::size_t i = 0; i < found; ++i) leave(flagged_[i], places_[flagged_[i]]);
    if (found > 0) remove_flagged(found);
  }

  std::size_t count() const { return count_; }
  // From each register to the next. The spare cache line keeps that from being a multiple of 4 KiB.
  std::size_t stride() const { return indices_.size() + kGroup; }
  std::size_t place(std::size_t lane) const { return places_[lane]; }
  double* state(std::size_t which) { return addresses_[parity_][program_.states[which]]; }

 private:
  friend class StepChain;

  // An instruction with its addresses worked out: a kernel, a reader, or several fused into one.
  struct Bound {
    OpKernel kernel;
    double* out;
    std::vector<const double*> addresses;
    Reader* reader;
    std::vector<Operand> operands;
    std::vector<double*> outputs;
    std::size_t fused;  // if there is neither kernel nor reader
  };
  using Section = std::vector<Bound>;
  using Readers = std::vector<std::unique_ptr<Reader>>;  // by source; null for one not yet opened

  Machine(const Program& program, std::size_t capacity, Worker* worker,
          const std::vector<double*>& rows);
  Bound bind(const Instruction& instruction, const std::vector<double*>& registers,
             Readers& readers);
  // Code that is `in_one_piece` keeps many values alive, so it takes one vector at a time.
  void bind_steps(bool in_one_piece);
  double* clock_register(std::int32_t which) { return &clock_registers_[which * kClockLanes]; }
  void set_ticks(std::size_t tick);
  void run(const Section& section, std::size_t lanes);
  void remove_flagged(std::size_t found);

  const Program& program_;
  Worker* worker_;
  AlignedVector<double> registers_, clock_registers_;
  AlignedVector<double> scalars_;      // each kGroup times over, so that it can be read as a vector
  std::vector<double*> addresses_[2];  // of the registers, at even and at odd steps
  std::vector<std::int32_t> lasting_;  // the registers that a step hands to the next
  std::vector<std::vector<double>> tables_;
  Readers readers_, clock_readers_;
  std::vector<Reader*> open_readers_;
  decltype(Program::ticks) changing_ticks_;  // most depend on the length of the step alone
  std::unique_ptr<FusedCode> code_;
  Section clock_, setup_, steps_[2];
  std::vector<std::uint64_t> indices_;
  std::vector<std::uint32_t> places_, flagged_, moved_;
  std::size_t count_ = 0, parity_ = 0;
  bool alternates_;  // whether any state has two registers
  Counts& counts_;
  // It stores whole vectors, which a load can take from the store buffer.
  OpKernel broadcast_ = kernels().elementwise[static_cast<std::size_t>(Op::copy)][1];
};

// Runs the setup alone, and writes state i of each listed path to out[i * count + path's place].
void start_values(const Program& program, const std::uint64_t* indices, std::size_t count,
                  double* out);

// Whether machines made from now on turn runs of arithmetic into machine code, where they can. It
// changes no result.
void use_fused_code(bool enabled);

// What the calling thread's machines have done so far.
struct Counts {
  std::uint64_t path_steps = 0;  // a round of a loop is a step of its own machine
  std::uint64_t fused_runs = 0;  // of arithmetic as machine code
};
Counts thread_counts();
// For steps that are taken outside a machine.
void count_path_steps(std::uint64_t steps);

}  // namespace noisewright
