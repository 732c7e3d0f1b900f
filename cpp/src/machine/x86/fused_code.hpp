// Runs of arithmetic as machine code, which keeps their intermediate values in the processor's
// registers. Each operation rounds as its kernel does, so the results have the same bits.
#pragma once

#include <memory>
#include <vector>

#include "assembler.hpp"
#include "noisewright/program.hpp"

namespace noisewright {

class FusedCode {
 public:
  // Null unless the kernels in use are AVX2 or AVX-512. Both arrays must outlive the code.
  static std::unique_ptr<FusedCode> create(const std::vector<double*>& registers,
                                           const AlignedVector<double>& scalars);
  static bool accepts(Op op);

  FusedCode(std::size_t width, double* registers, const double* scalars);

  // Returns the run's entry. Only the registers that are `needed` afterwards get written. It
  // works on at most `copies` vectors at once.
  std::size_t add(const Instruction* first, const Instruction* last,
                  const std::vector<double*>& addresses, const std::vector<bool>& needed,
                  std::size_t copies);
  // Makes the code runnable, and returns whether the system allowed that.
  bool seal();

  std::size_t width() const { return assembler_.width(); }
  void run(std::size_t entry, std::size_t lanes) {
    using Function = void (*)(double*, const double*, std::size_t, double*);
    reinterpret_cast<Function>(pages_->start() + entry)(registers_, scalars_, lanes,
                                                        &scratch_[fused::kCallersWords]);
  }

 private:
  fused::Assembler assembler_;
  double* registers_;
  const double* scalars_;
  AlignedVector<double> scratch_;
  std::unique_ptr<platform::ExecutableCode> pages_;
};

}  // namespace noisewright
