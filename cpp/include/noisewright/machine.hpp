// The block interpreter: runs each instruction of a program over a block of paths.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "noisewright/program.hpp"

namespace noisewright {

// Used by one thread. The program must have passed check(), and must outlive the machine.
class Machine {
 public:
  // The most steps that the clock computes at once.
  static constexpr std::size_t kClockLanes = 256;

  Machine(const Program& program, std::size_t capacity);
  Machine(const Machine&) = delete;
  Machine& operator=(const Machine&) = delete;

  // Loads count <= capacity paths, and runs the setup.
  void start(const std::uint64_t* indices, std::size_t count);

  // Fill these with the start times, lengths and end times of `steps` steps, then run the clock.
  double* clock_input(std::int32_t which) { return clock_register(which); }
  void run_clock(std::size_t steps);
  // Takes the step in lane `tick` of the clock.
  void step(std::size_t tick);

  const double* state(std::size_t which) const;

 private:
  // An instruction with its addresses worked out: either a kernel or a reader.
  struct Bound {
    OpKernel kernel;
    double* out;
    std::vector<const double*> addresses;
    Reader* reader;
    std::vector<Operand> operands;
    std::vector<double*> outputs;
  };
  using Section = std::vector<Bound>;

  Bound bind(const Instruction& instruction, const std::vector<double*>& registers, Reader* reader);
  Reader* open_reader(const Instruction& instruction);
  double* clock_register(std::int32_t which);
  static void run(const Section& section, std::size_t lanes);

  const Program& program_;
  std::size_t stride_;
  AlignedVector<double> registers_, clock_registers_;
  std::vector<double> scalars_;
  std::vector<std::vector<double>> tables_;
  std::vector<std::unique_ptr<Reader>> readers_;
  Section clock_, setup_, steps_[2];
  std::vector<std::uint64_t> indices_;
  std::size_t parity_ = 0;
};

// Runs the setup alone, and writes state i of each listed path to out[i * count + path's place].
void start_values(const Program& program, const std::uint64_t* indices, std::size_t count,
                  double* out);

}  // namespace noisewright
