// A run of instructions as single operations of the processor, each of which makes a new value.
#pragma once

#include <vector>

#include "assembler.hpp"
#include "noisewright/program.hpp"

namespace noisewright::fused {

// The scratch memory starts with a group of each of these.
enum class Constant : std::uint8_t { zero, one, minus_one, sign_bit, all_but_sign };
constexpr std::uint64_t kConstantBits[] = {0, 0x3FF0000000000000, 0xBFF0000000000000,
                                           0x8000000000000000, 0x7FFFFFFFFFFFFFFF};

// Operands are the numbers of earlier operations. A load only names its place in memory. A
// comparison is used by the next operation alone, a blend of (comparison, if false, if true).
struct Operation {
  Opcode opcode;
  std::vector<std::size_t> operands;
  Location memory{};  // of a load or a store
  int predicate = 0;  // of a comparison
};
using Listing = std::vector<Operation>;

bool can_lower(Op op);

Listing lower(const Instruction* first, const Instruction* last, const double* base,
              const std::vector<double*>& addresses, const std::vector<bool>& needed);

}  // namespace noisewright::fused
