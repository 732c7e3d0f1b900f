// Writes 32-bit words to standard output without end, for dieharder.
//   raw_stream dircs   DIRCS at the times 0, 0.001, 0.002, ...
//   raw_stream paths   the streams of paths 0 to 4095, one word from each in turn
#include <cstdio>
#include <numeric>
#include <string_view>
#include <vector>

#include "noisewright/generators.hpp"
#include "noisewright/streams.hpp"

int main(int argc, char** argv) try {
  using namespace noisewright;
  const std::string_view mode = argc == 2 ? argv[1] : "";
  if (mode != "dircs" && mode != "paths") {
    std::fputs("usage: raw_stream dircs|paths\n", stderr);
    return 2;
  }
  constexpr std::size_t kPaths = 4096;
  std::vector<std::uint64_t> indices(kPaths);
  std::iota(indices.begin(), indices.end(), 0);
  LaneStreams streams;
  streams.seed({{1, 0}, {0, 0}}, indices.data(), kPaths);
  const Dircs dircs(1, 10);

  std::vector<double> uniforms(kPaths);
  std::vector<std::uint32_t> words(kPaths);
  for (std::int64_t tick = 0;;) {
    if (mode == "dircs") {
      for (std::uint32_t& word : words) word = dircs.at(static_cast<double>(tick++) * 0.001) >> 32;
    } else {
      streams.next(uniforms.data(), kPaths);
      for (std::size_t i = 0; i < kPaths; ++i)
        words[i] = static_cast<std::uint32_t>(uniforms[i] * 0x1p32);
    }
    if (std::fwrite(words.data(), sizeof words[0], kPaths, stdout) != kPaths) return 0;
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
