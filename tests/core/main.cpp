#define DOCTEST_CONFIG_IMPLEMENT
#include <doctest/doctest.h>

#include <cstdio>

#include "noisewright/instruction_sets.hpp"

// Every test runs on every instruction set that this processor has.
int main(int argc, char** argv) try {
  int status = 0;
  for (const std::string& set : noisewright::available_instruction_sets()) {
    noisewright::use_instruction_set(set);
    std::printf("instruction set: %s\n", set.c_str());
    status |= doctest::Context(argc, argv).run();
  }
  return status;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
