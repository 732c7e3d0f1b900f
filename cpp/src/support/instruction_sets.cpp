#include "noisewright/instruction_sets.hpp"

#include <atomic>
#include <stdexcept>

#include "noisewright/kernels.hpp"

namespace noisewright {

// clang-format off
namespace baseline { void add_kernels(Kernels& table); }
namespace avx2 { void add_kernels(Kernels& table); }
namespace avx512 { void add_kernels(Kernels& table); }
// clang-format on

namespace {

struct InstructionSet {
  const char* name;
  Kernels kernels;
};

const std::vector<InstructionSet>& runnable_sets() {
  static const std::vector<InstructionSet> sets = [] {
    std::vector<InstructionSet> found;
    const auto add = [&](const char* name, void (*add_kernels)(Kernels&)) {
      add_kernels(found.emplace_back(InstructionSet{name, {}}).kernels);
    };
    add("baseline", baseline::add_kernels);
#ifdef NOISEWRIGHT_WIDE_KERNELS
    if (platform::runs_avx2()) add("avx2", avx2::add_kernels);
    if (platform::runs_avx512()) add("avx512", avx512::add_kernels);
#endif
    return found;
  }();
  return sets;
}

// Null until first used. Kernels are fetched at every step, so this is a plain load.
std::atomic<const InstructionSet*> chosen{nullptr};

const InstructionSet& chosen_set() {
  if (const InstructionSet* set = chosen.load(std::memory_order_acquire)) return *set;
  chosen = &runnable_sets().back();
  return *chosen;
}

}  // namespace

const Kernels& kernels() { return chosen_set().kernels; }

void apply_in_place(Op op, double* values, std::size_t n) {
  const double* operand = values;
  kernels().elementwise[static_cast<std::size_t>(op)][0](values, &operand, n);
}

std::vector<std::string> available_instruction_sets() {
  std::vector<std::string> names;
  for (const InstructionSet& set : runnable_sets()) names.emplace_back(set.name);
  return names;
}

std::string instruction_set() { return chosen_set().name; }

void use_instruction_set(const std::string& name) {
  for (const InstructionSet& set : runnable_sets()) {
    if (name == set.name) {
      chosen = &set;
      return;
    }
  }
  throw std::invalid_argument("the instruction set '" + name + "' is not available here");
}

}  // namespace noisewright
