// Which instruction set the kernels use.
#pragma once

#include <string>
#include <vector>

namespace noisewright {

// Those that this build has and this processor runs, from "baseline" to the best.
std::vector<std::string> available_instruction_sets();

std::string instruction_set();

// Not to be called while another thread computes. Throws std::invalid_argument if unavailable.
void use_instruction_set(const std::string& name);

}  // namespace noisewright
