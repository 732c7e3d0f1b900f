// Gives the values of a listing the processor's registers, and writes its instructions.
#pragma once

#include "lowering.hpp"

namespace noisewright::fused {

struct Allocation {
  std::size_t spills;  // values that had to be put aside in scratch memory
  std::size_t scratch_bytes;
};

// Each operation is written for `copies` <= 4 successive vectors of lanes.
Allocation allocate(const Listing& listing, std::size_t copies, Assembler& assembler);

}  // namespace noisewright::fused
