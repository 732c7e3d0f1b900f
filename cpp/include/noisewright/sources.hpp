// Where a program gets values that it does not compute: random draws, arrays, the host's functions.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "noisewright/distributions.hpp"
#include "noisewright/signals.hpp"
#include "noisewright/tape.hpp"

namespace noisewright {

// The paths in a machine's lanes. `indices` is padded to whole groups with valid entries.
struct Block {
  const std::uint64_t* indices;
  std::size_t count;
  Worker* worker;  // may be null
  Tape* tape = nullptr;

  // For a read that may take long. Throws when the work has been cancelled.
  void throw_if_cancelled() const {
    if (worker != nullptr) worker->throw_if_cancelled();
  }
};

struct Operand {
  const double* data;
  bool scalar;  // if so, a group of copies of it
};

void copy_operand(const Operand& from, double* to, std::size_t count);
// Lists the lanes in which the operand is not zero, and returns how many.
std::size_t find_entering(const Operand& enters, std::size_t count, std::uint32_t* lanes);

// One thread's use of a source.
class Reader {
 public:
  virtual ~Reader() = default;
  // The block stays valid until the next call.
  virtual void begin(const Block& block) = 0;
  // The path in `lane` is gone. That in the last lane takes its place, so `last` are left.
  virtual void remove(std::size_t lane, std::size_t last) = 0;
  // Each output has room for the block's whole groups, and overlaps no operand; but see loop.hpp.
  virtual void read(const Operand* operands, double* const* outputs) = 0;
  // For one output: so many reads, each `stride` values after the last, which it may overwrite
  // from there on. Returns false, and reads nothing, if it has no quicker way than `read`.
  virtual bool read_many(const Operand*, double*, std::size_t /*stride*/, std::size_t /*reads*/) {
    return false;
  }
};

// Immutable, and shared among threads. It outlives its readers.
class Source {
 public:
  virtual ~Source() = default;
  virtual std::size_t operand_count() const { return 0; }
  virtual std::size_t output_count() const { return 1; }
  // How much of the cache a reader needs at each step.
  virtual std::size_t words_per_lane() const { return 0; }
  virtual std::unique_ptr<Reader> open() const = 0;
};

// Each read gives the next draw from each path's stream; after `most_draws` of them, zero.
std::shared_ptr<Source> random_source(std::shared_ptr<const Distribution> distribution,
                                      const StreamKey& key, std::uint64_t most_draws = UINT64_MAX);

// Each read gives the increment of each path's Levy motion over the duration in operand 0, which
// is the same for all lanes.
std::shared_ptr<Source> levy_source(double alpha, double beta, const StreamKey& key);

// The same for a compound Poisson process.
std::shared_ptr<Source> jump_source(double rate, std::shared_ptr<const Distribution> size,
                                    const StreamKey& key);

// Each read gives each path's signal at the time in operand 0, or just before it if operand 1 is
// not zero. Both are the same for all lanes.
std::shared_ptr<Source> signal_source(std::shared_ptr<const SignalShape> shape,
                                      const StreamKey& key);

// Each read gives the draw that belongs to each path and to its number in operand 0. It keeps no
// state, so it also serves within a loop.
std::shared_ptr<Source> indexed_source(std::shared_ptr<const Distribution> distribution,
                                       const StreamKey& key);

// The same for two uniforms in (0, 1), which cost no more than one.
std::shared_ptr<Source> indexed_pair_source(const StreamKey& key);

// Each read gives two reads of `steps`, over the halves of the duration in operand 0. A run can so
// take one step on the noise that another has over two. `steps` has that operand or none.
std::shared_ptr<Source> halves_source(std::shared_ptr<const Source> steps);

// The reads of `steps` with each pair exchanged: the second, the first, the fourth, and so on. Both
// reads of a pair must have the same operand, if they have one.
std::shared_ptr<Source> swapped_source(std::shared_ptr<const Source> steps);

// `cells` gives one value for each duration `cell`. Each read gives their mean over the next
// duration in operand 0, whether that is a part of a cell or several.
std::shared_ptr<Source> averaged_source(std::shared_ptr<const Source> cells, double cell);

// Each read gives a function of each lane's operands. It must be safe to call from any thread.
using ScalarFunction = std::function<double(const double* operands)>;
constexpr std::size_t kMostFunctionOperands = 4;
std::shared_ptr<Source> function_source(ScalarFunction function, std::size_t operands);

// Each read gives a matrix, [output][input], times the operands. One that is mostly zeros costs
// only its other entries.
std::shared_ptr<Source> matrix_source(const double* matrix, std::size_t outputs,
                                      std::size_t inputs);

// The same for one of several matrices, and the operands from 1 on. Operand 0 is that matrix's
// number, the same for all lanes.
std::shared_ptr<Source> product_source(const std::vector<double>& matrices, std::size_t outputs,
                                       std::size_t inputs);

// One given value for each path from `first_path` on.
std::shared_ptr<Source> array_source(std::vector<double> values, std::uint64_t first_path = 0);

}  // namespace noisewright
