// The recent past of one state, for equations with a delay.
#pragma once

#include <cstdint>
#include <memory>

#include "noisewright/sources.hpp"

namespace noisewright {

// What is kept of each step.
enum class HistoryShape : std::uint8_t {
  polygon,  // its end, which is also the start of the next
  chords,   // both ends
  cubics,   // both ends, and the slopes there
};

enum class HistoryAction : std::uint8_t { look_from_right, look_from_left, record };

// Operand 0 is the action, and operand 3 the lag, which may differ by path but not by step.
//
// A look gives the state at the time in operand 1 less the lag, or at the nearest time that is
// kept. A time within operand 2 of the end of a step counts as that end.
//
// A record keeps the step from the time in operand 1 to that in operand 2, and forgets the steps
// that are more than the lag before it. Operands 4 to 7 are the state at its two ends, and the
// slopes there. It leaves the output as it is.
std::shared_ptr<Source> history_source(HistoryShape shape);

}  // namespace noisewright
