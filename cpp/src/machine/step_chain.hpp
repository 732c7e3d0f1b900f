// Many steps of a few paths in one loop of machine code.
//
// Each register becomes a row with one vector for each step, and a next state lies one vector
// further along the row of its state. So the loop that would go through lanes goes through time.
#pragma once

#include <map>
#include <memory>

#include "noisewright/machine.hpp"

namespace noisewright {

class StepChain {
 public:
  // Null unless the step is plain arithmetic, on values that can be read before the states are
  // known.
  static std::unique_ptr<StepChain> create(Machine& machine);
  explicit StepChain(Machine& machine);
  ~StepChain();

  // The most paths that it takes.
  std::size_t width() const { return width_; }
  // After the machine's setup.
  void begin();
  // Those in these lanes of the clock.
  void take_steps(std::size_t first_tick, std::size_t steps);

 private:
  struct Read {
    Reader* reader;
    std::vector<Operand> operands;
    std::vector<std::int32_t> outputs;
    std::vector<std::int32_t> scalars;
    bool is_alone;  // whether no other read of the step has this reader
  };

  std::vector<Instruction> arithmetic();
  std::int32_t new_row();
  void lay_out_rows();
  void fill_ticks(std::size_t first_tick, std::size_t steps);
  void read_ahead(std::size_t first_tick, std::size_t steps);
  bool changes(std::int32_t scalar) const;

  Machine& machine_;
  const Program& program_;
  std::size_t width_ = 0, entry_ = 0;
  std::int32_t registers_;  // the program's, then a row for each tick and each value that is read
  std::map<std::int32_t, std::int32_t> tick_rows_;  // by scalar
  std::vector<Read> reads_;
  AlignedVector<double> storage_;
  std::vector<double*> rows_;
  std::unique_ptr<FusedCode> code_;
};

}  // namespace noisewright
