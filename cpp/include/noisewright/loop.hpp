// Work that each path repeats as often as it needs: substeps, or Newton's iterations.
#pragma once

#include <memory>

#include "noisewright/program.hpp"

namespace noisewright {

// Operand 0 says which paths enter the loop, and the others are the body's states from 1 on. A path
// takes the body's step until its state 0 is not zero, which the body must see to. The outputs are
// states 1 .. results; for a path that did not enter, they are those operands.
//
// The paths still in the loop are kept side by side, so that they do not slow the others.
std::shared_ptr<Source> loop_source(Program body, std::size_t results);

}  // namespace noisewright
