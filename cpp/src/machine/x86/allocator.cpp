#include "allocator.hpp"

#include <algorithm>
#include <iterator>
#include <limits>
#include <utility>

namespace noisewright::fused {
namespace {

using Value = std::size_t;
constexpr std::size_t kNone = std::numeric_limits<std::size_t>::max();

// A slot is one register for each copy. When none is free, the value needed last gives way.
class Allocator {
 public:
  Allocator(const Listing& listing, std::size_t copies, Assembler& assembler)
      : listing_(listing),
        copies_(copies),
        assembler_(assembler),
        values_(listing.size()),
        slots_(assembler.registers() / copies, kNone) {
    for (Value user = listing.size(); user-- > 0;) {
      for (const Value operand : listing[user].operands) values_[operand].uses.push_back(user);
    }
  }

  Allocation run() {
    for (now_ = 0; now_ < listing_.size(); ++now_) {
      write(listing_[now_]);
      for (const Value operand : listing_[now_].operands) {
        Info& info = values_[operand];
        info.uses.pop_back();
        if (info.uses.empty()) release(operand);
      }
    }
    return {spills_, scratch_bytes_};
  }

 private:
  struct Info {
    std::vector<Value> uses;  // the next one last
    std::size_t slot = kNone;
    bool in_memory = false;
    bool each_copy = false;  // whether the copies lie side by side in memory, or share one vector
    Location memory{};
  };

  void write(const Operation& operation) {
    std::vector<Value> x = operation.operands;
    switch (operation.opcode) {
      case Opcode::load:
        return put_in_memory(now_, operation.memory, operation.memory.base == Location::lanes);
      case Opcode::store:
        return store(x[0], operation.memory);
      case Opcode::compare:
        return compare(x[0], x[1], operation.predicate);
      case Opcode::blend_by_mask:
        return blend(x[0], x[1], x[2]);
      case Opcode::sqrt:
        return plain(Opcode::sqrt, kNone, x[0]);
      case Opcode::multiply_add:
      case Opcode::multiply_subtract:
      case Opcode::subtract_product:
        return fused_product(operation.opcode, x[0], x[1], x[2]);
      case Opcode::add:
      case Opcode::multiply:
        order(x[0], x[1]);
        break;
      default:
        break;
    }
    plain(operation.opcode, x[0], x[1]);
  }

  bool in_register(Value value) const { return values_[value].slot != kNone; }
  bool dies(Value value) const { return values_[value].uses.front() == now_; }

  // Of two operands that commute, the second may stay in memory.
  void order(Value& first, Value& second) const {
    if (!in_register(first) && (in_register(second) || !values_[first].each_copy))
      std::swap(first, second);
  }

  int number(std::size_t slot, std::size_t copy) const {
    return static_cast<int>(slot * copies_ + copy);
  }

  Location in_memory(const Info& info, std::size_t copy) const {
    const std::size_t step = info.each_copy ? copy * assembler_.width() * sizeof(double) : 0;
    return {info.memory.base, info.memory.offset + static_cast<std::int32_t>(step)};
  }

  Location locate(Value value, std::size_t copy) const {
    const Info& info = values_[value];
    return in_register(value) ? Location{Location::vector, number(info.slot, copy)}
                              : in_memory(info, copy);
  }

  void put_in_memory(Value value, Location memory, bool each_copy) {
    values_[value].in_memory = true;
    values_[value].each_copy = each_copy;
    values_[value].memory = memory;
  }

  void write_out(Value value, Location memory) {
    put_in_memory(value, memory, true);
    for (std::size_t copy = 0; copy < copies_; ++copy) {
      assembler_.emit(Opcode::store, number(values_[value].slot, copy), 0,
                      in_memory(values_[value], copy));
    }
  }

  void release(Value value) {
    if (in_register(value)) slots_[std::exchange(values_[value].slot, kNone)] = kNone;
  }

  // Never that of an operand of the current operation, whose next use is the nearest of all.
  std::size_t free_slot() {
    const auto next_use = [&](Value value) {
      return value == kNone ? kNone : values_[value].uses.back();
    };
    const auto furthest = std::max_element(
        slots_.begin(), slots_.end(), [&](Value a, Value b) { return next_use(a) < next_use(b); });
    if (const Value value = *furthest; value != kNone) {
      if (!values_[value].in_memory) {
        write_out(value, {Location::scratch, static_cast<std::int32_t>(scratch_bytes_)});
        scratch_bytes_ += copies_ * kGroup * sizeof(double);
        ++spills_;
      }
      release(value);
    }
    return std::distance(slots_.begin(), furthest);
  }

  void assign(Value value, std::size_t slot) {
    if (slots_[slot] != kNone) release(slots_[slot]);
    slots_[slot] = value;
    values_[value].slot = slot;
  }

  std::size_t copy_of(Value value) {
    const std::size_t slot = free_slot();
    for (std::size_t copy = 0; copy < copies_; ++copy) {
      assembler_.emit(Opcode::load, number(slot, copy), 0, locate(value, copy));
    }
    return slot;
  }

  std::size_t loaded(Value value) {
    if (!in_register(value)) assign(value, copy_of(value));
    return values_[value].slot;
  }

  std::size_t slot_for_result() {
    for (const Value operand : listing_[now_].operands) {
      if (in_register(operand) && dies(operand)) return values_[operand].slot;
    }
    return free_slot();
  }

  void plain(Opcode opcode, Value first, Value second, int immediate = -1) {
    const std::size_t source = first == kNone ? kNone : loaded(first), slot = slot_for_result();
    for (std::size_t copy = 0; copy < copies_; ++copy) {
      assembler_.emit(opcode, number(slot, copy), first == kNone ? 0 : number(source, copy),
                      locate(second, copy));
      if (immediate >= 0) assembler_.append({immediate});
    }
    assign(now_, slot);
  }

  void compare(Value left, Value right, int predicate) {
    if (!assembler_.has_masks()) return plain(Opcode::compare, left, right, predicate);
    const std::size_t source = loaded(left);
    for (std::size_t copy = 0; copy < copies_; ++copy) {
      assembler_.emit(Opcode::compare, 1 + static_cast<int>(copy), number(source, copy),
                      locate(right, copy));
      assembler_.append({predicate});
    }
  }

  void blend(Value mask, Value if_false, Value if_true) {
    const std::size_t source = loaded(if_false), slot = slot_for_result();
    for (std::size_t copy = 0; copy < copies_; ++copy) {
      const bool masks = assembler_.has_masks();
      assembler_.emit(masks ? Opcode::blend_by_mask : Opcode::blend_by_vector, number(slot, copy),
                      number(source, copy), locate(if_true, copy), 1 + static_cast<int>(copy));
      if (!masks) assembler_.append({number(values_[mask].slot, copy) << 4});
    }
    assign(now_, slot);
  }

  // The result takes the place of an operand, and the instruction's order says which.
  void fused_product(Opcode opcode, Value a, Value b, Value addend) {
    const auto spare = [&](Value value) { return in_register(value) && dies(value); };
    order(a, b);
    if (spare(b) && !spare(a)) std::swap(a, b);
    int form = 0x20;  // addend = a b + addend
    Value target = addend, middle = a, last = b;
    if (spare(a) && !spare(addend)) {
      form = in_register(b) ? 0x10 : 0;  // a = b a + addend, or a = a b + addend
      target = a;
      middle = in_register(b) ? b : addend;
      last = in_register(b) ? addend : b;
    }
    const std::size_t source = loaded(middle),
                      slot = spare(target) ? values_[target].slot : copy_of(target);
    for (std::size_t copy = 0; copy < copies_; ++copy) {
      assembler_.emit(static_cast<Opcode>(static_cast<int>(opcode) + form), number(slot, copy),
                      number(source, copy), locate(last, copy));
    }
    assign(now_, slot);
  }

  void store(Value value, Location memory) {
    loaded(value);
    // What was there before may still be needed, under another name.
    for (Value other = 0; other < now_; ++other) {
      Info& info = values_[other];
      if (other != value && !info.uses.empty() && info.in_memory &&
          info.memory.base == memory.base && info.memory.offset == memory.offset) {
        loaded(other);
        info.in_memory = false;
      }
    }
    write_out(value, memory);
  }

  const Listing& listing_;
  std::size_t copies_;
  Assembler& assembler_;
  std::vector<Info> values_;
  std::vector<Value> slots_;
  Value now_ = 0;
  std::size_t spills_ = 0, scratch_bytes_ = sizeof kConstantBits * kGroup;
};

}  // namespace

Allocation allocate(const Listing& listing, std::size_t copies, Assembler& assembler) {
  return Allocator(listing, copies, assembler).run();
}

}  // namespace noisewright::fused
