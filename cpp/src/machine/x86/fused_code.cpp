#include "fused_code.hpp"

#include <algorithm>
#include <cstring>

#include "allocator.hpp"
#include "lowering.hpp"
#include "noisewright/instruction_sets.hpp"

namespace noisewright {

std::unique_ptr<FusedCode> FusedCode::create(const std::vector<double*>& registers,
                                             const AlignedVector<double>& scalars) {
  const std::string set = instruction_set();
  if (set == "baseline" || registers.empty()) return nullptr;
  // Addresses are 32-bit offsets.
  const auto [low, high] = std::minmax_element(registers.begin(), registers.end(), std::less<>());
  const auto extent =
      reinterpret_cast<std::uintptr_t>(*high) - reinterpret_cast<std::uintptr_t>(*low);
  if (std::max<std::size_t>(extent / sizeof(double), scalars.size()) >= std::size_t{1} << 27)
    return nullptr;
  return std::make_unique<FusedCode>(set == "avx512" ? 8 : 4, *low, scalars.data());
}

bool FusedCode::accepts(Op op) { return fused::can_lower(op); }

FusedCode::FusedCode(std::size_t width, double* registers, const double* scalars)
    : assembler_(width), registers_(registers), scalars_(scalars), scratch_(fused::kCallersWords) {
  for (const std::uint64_t bits : fused::kConstantBits) {
    double value = 0;
    std::memcpy(&value, &bits, sizeof value);
    scratch_.insert(scratch_.end(), kGroup, value);
  }
}

std::size_t FusedCode::add(const Instruction* first, const Instruction* last,
                           const std::vector<double*>& addresses, const std::vector<bool>& needed,
                           std::size_t copies) {
  const fused::Listing listing = fused::lower(first, last, registers_, addresses, needed);
  const std::size_t width = assembler_.width();

  // Several vectors at once hide the latency of a chain of operations, but share the registers.
  for (; copies > 1; copies /= 2) {
    fused::Assembler trial(width);
    if (fused::allocate(listing, copies, trial).spills <= listing.size() / 12) break;
  }
  const std::size_t entry = assembler_.begin_function();
  for (const std::size_t count : {copies, std::size_t{1}}) {
    const std::size_t loop = assembler_.begin_loop(count);
    const std::size_t values =
        fused::allocate(listing, count, assembler_).scratch_bytes / sizeof(double);
    assembler_.end_loop(loop, count);
    scratch_.resize(std::max(scratch_.size(), fused::kCallersWords + values));
    if (count == 1) break;
  }
  assembler_.end_function();
  return entry;
}

bool FusedCode::seal() {
  const std::vector<std::uint8_t>& bytes = assembler_.bytes();
  if (bytes.empty()) return true;
  pages_ = std::make_unique<platform::ExecutableCode>(bytes.data(), bytes.size());
  return pages_->start() != nullptr;
}

}  // namespace noisewright
