// Work that each path repeats as often as it needs: substeps, or Newton's iterations.
#pragma once

#include <memory>
#include <vector>

#include "noisewright/program.hpp"

namespace noisewright {

// A path takes the body's step until it is done, which the body must see to.
struct Loop {
  Program body;
  std::size_t done;                  // the state that is then not zero
  std::vector<std::size_t> inputs;   // the states that a path brings with it
  std::vector<std::size_t> results;  // the inputs that it takes away, by their place among those
};

// Operand 0 says which paths enter the loop, and the others are its inputs. The outputs are its
// results; for a path that did not enter, they are those operands, whose registers they may share.
//
// The paths still in the loop are kept side by side, so that they do not slow the others.
std::shared_ptr<Source> loop_source(Loop loop);

}  // namespace noisewright
