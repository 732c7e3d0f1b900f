// The few x86-64 instructions that fused code needs, as VEX or EVEX.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace noisewright::fused {

// A vector instruction with the prefix 66: its opcode map, then its opcode.
enum class Opcode : std::uint16_t {
  load = 0x110,
  store = 0x111,
  sqrt = 0x151,
  bit_and = 0x154,
  bit_xor = 0x157,
  add = 0x158,
  multiply = 0x159,
  subtract = 0x15C,
  minimum = 0x15D,
  divide = 0x15E,
  maximum = 0x15F,
  compare = 0x1C2,
  blend_by_mask = 0x265,
  // In the order 132. The order 213 is 0x10 further on, and 231 is 0x20.
  multiply_add = 0x298,
  multiply_subtract = 0x29A,
  subtract_product = 0x29C,
  blend_by_vector = 0x34B,
};

// A vector register, or memory at an offset from one of the function's arguments.
struct Location {
  enum Base : std::uint8_t { scratch = 1, scalars = 6, lanes = 7, vector = 8 };  // rcx, rsi, rdi
  Base base = scratch;
  std::int32_t offset = 0;  // or the register's number
};

// Just before the scratch memory, there must be room for so many doubles of the caller's registers.
constexpr std::size_t kCallersWords = 24;

// Writes functions of (lanes, scalars, number of lanes, scratch).
class Assembler {
 public:
  explicit Assembler(std::size_t width) : width_(width) {}

  std::size_t width() const { return width_; }
  bool has_masks() const { return width_ == 8; }
  std::size_t registers() const { return has_masks() ? 32 : 16; }
  const std::vector<std::uint8_t>& bytes() const { return bytes_; }

  std::size_t begin_function();
  void end_function();
  // Repeats while this many vectors of lanes are left, and moves `lanes` on by them each time.
  std::size_t begin_loop(std::size_t vectors);
  void end_loop(std::size_t start, std::size_t vectors);

  // `second` is 0 where the instruction has no such operand.
  void emit(Opcode opcode, int first, int second, Location third, int mask = 0);
  void append(std::initializer_list<int> bytes);

 private:
  void move_callers_vectors(Opcode opcode);
  void append_word(std::int64_t word);

  std::size_t width_;
  std::vector<std::uint8_t> bytes_;
};

}  // namespace noisewright::fused
