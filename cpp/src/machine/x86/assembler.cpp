#include "assembler.hpp"

#include "noisewright/platform.hpp"

namespace noisewright::fused {
namespace {

// From the start of a loop to the end of its jump out.
constexpr std::size_t kLoopHead = 16;

}  // namespace

void Assembler::append(std::initializer_list<int> bytes) {
  for (const int byte : bytes) bytes_.push_back(static_cast<std::uint8_t>(byte));
}

void Assembler::append_word(std::int64_t word) {
  for (int shift = 0; shift < 32; shift += 8) {
    bytes_.push_back(static_cast<std::uint8_t>(static_cast<std::uint64_t>(word) >> shift));
  }
}

std::size_t Assembler::begin_function() {
  while (bytes_.size() % 32 != 0) append({0xCC});
  const std::size_t entry = bytes_.size();
  append({0xF3, 0x0F, 0x1E, 0xFA});  // endbr64
  if (platform::kIsWindows) {
    // The arguments go where System V has them. The stack is left alone, so it needs no unwinding.
    append({0x49, 0x89, 0xFA, 0x49, 0x89, 0xF3});  // mov r10, rdi; mov r11, rsi
    append({0x48, 0x89, 0xCF, 0x48, 0x89, 0xD6});  // mov rdi, rcx; mov rsi, rdx
    append({0x4C, 0x89, 0xC2, 0x4C, 0x89, 0xC9});  // mov rdx, r8; mov rcx, r9
    move_callers_vectors(Opcode::store);
  }
  append({0x48, 0x8D, 0x14, 0xD7});  // lea rdx, [rdi + 8 rdx]
  return entry;
}

void Assembler::end_function() {
  if (platform::kIsWindows) {
    move_callers_vectors(Opcode::load);
    append({0x4C, 0x89, 0xD7, 0x4C, 0x89, 0xDE});  // mov rdi, r10; mov rsi, r11
  }
  append({0xC5, 0xF8, 0x77, 0xC3});  // vzeroupper; ret
}

// Windows has a function keep xmm6 to xmm15.
void Assembler::move_callers_vectors(Opcode opcode) {
  for (int number = 6; number < 16; ++number) {
    // vmovups, between the register and [rcx + ...]
    append({0xC5, number < 8 ? 0xF8 : 0x78, static_cast<int>(opcode) & 0xFF,
            0x81 | (number & 7) << 3});
    append_word(std::int64_t{16} * (number - 16));
  }
}

std::size_t Assembler::begin_loop(std::size_t vectors) {
  const std::size_t start = bytes_.size();
  append({0x48, 0x8D, 0x87});  // lea rax, [rdi + ...]
  append_word(static_cast<std::int64_t>(vectors * width_ * sizeof(double)));
  append({0x48, 0x39, 0xD0, 0x0F, 0x87, 0, 0, 0, 0});  // cmp rax, rdx; ja to the end
  return start;
}

void Assembler::end_loop(std::size_t start, std::size_t vectors) {
  append({0x48, 0x81, 0xC7});  // add rdi, ...
  append_word(static_cast<std::int64_t>(vectors * width_ * sizeof(double)));
  append({0xE9});  // jmp to the start
  append_word(-static_cast<std::int64_t>(bytes_.size() + 4 - start));
  const std::size_t distance = bytes_.size() - (start + kLoopHead);
  for (std::size_t i = 0; i < 4; ++i) {
    bytes_[start + kLoopHead - 4 + i] = static_cast<std::uint8_t>(distance >> 8 * i);
  }
}

void Assembler::emit(Opcode opcode, int first, int second, Location third, int mask) {
  const bool in_register = third.base == Location::vector;
  const int last = in_register ? third.offset : third.base, map = static_cast<int>(opcode) >> 8;
  // The high bits of register numbers are stored inverted.
  const auto inverted = [](int number, int bit, int place) {
    return (~number >> bit & 1) << place;
  };
  const int extensions = inverted(first, 3, 7) | inverted(last, 4, 6) | inverted(last, 3, 5);
  const int wide = opcode == Opcode::blend_by_vector ? 0 : 0x80;
  const int middle = wide | (~second & 15) << 3 | 0x05;
  if (has_masks()) {
    append({0x62, extensions | inverted(first, 4, 4) | map, middle,
            0x40 | inverted(second, 4, 3) | mask});
  } else {
    append({0xC4, extensions | map, middle});
  }
  const int operands = (first & 7) << 3 | (last & 7), unit = has_masks() ? 64 : 1;
  const bool near = third.offset % unit == 0 && third.offset / unit < 128;
  append({static_cast<int>(opcode) & 0xFF, (in_register ? 0xC0 : near ? 0x40 : 0x80) | operands});
  if (in_register) return;
  if (near) {
    append({third.offset / unit});
  } else {
    append_word(third.offset);
  }
}

}  // namespace noisewright::fused
