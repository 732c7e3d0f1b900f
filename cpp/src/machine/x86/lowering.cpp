#include "lowering.hpp"

#include <map>
#include <unordered_map>
#include <utility>

namespace noisewright::fused {
namespace {

using Value = std::size_t;
enum Predicate : std::uint8_t {
  kEqual = 0,
  kLess = 1,
  kLessEqual = 2,
  kUnordered = 3,
  kNotEqual = 4
};

struct Comparison {
  Predicate predicate;
  Value left, right;
};

class Lowering {
 public:
  Lowering(const double* base, const std::vector<double*>& addresses)
      : base_(base), addresses_(addresses) {}

  void add(const Instruction& instruction, bool stored) {
    std::vector<Value> operands;
    operands.reserve(instruction.operands.size());
    for (const std::int32_t operand : instruction.operands) operands.push_back(value_of(operand));
    const Value result = compute(instruction.op, operands);
    values_[instruction.outputs[0]] = result;
    if (stored) listing_.push_back({Opcode::store, {result}, home(instruction.outputs[0])});
  }

  // Without what no store depends on.
  Listing finish() const {
    std::vector<bool> used(listing_.size());
    for (Value value = listing_.size(); value-- > 0;) {
      used[value] = used[value] || listing_[value].opcode == Opcode::store;
      for (const Value operand : listing_[value].operands)
        used[operand] = used[operand] || used[value];
    }
    Listing kept;
    std::vector<Value> renamed(listing_.size());
    for (Value value = 0; value < listing_.size(); ++value) {
      if (!used[value]) continue;
      renamed[value] = kept.size();
      for (Value& operand : kept.emplace_back(listing_[value]).operands) operand = renamed[operand];
    }
    return kept;
  }

 private:
  Location home(std::int32_t operand) const {
    constexpr auto kBytes = static_cast<std::int32_t>(sizeof(double));
    if (operand < 0)
      return {Location::scalars, scalar_operand(operand) * kBytes * std::int32_t{kGroup}};
    return {Location::lanes, static_cast<std::int32_t>(addresses_[operand] - base_) * kBytes};
  }

  Value push(Operation operation) {
    listing_.push_back(std::move(operation));
    return listing_.size() - 1;
  }

  Value value_of(std::int32_t operand) {
    const auto found = values_.find(operand);
    if (found != values_.end()) return found->second;
    return values_[operand] = push({Opcode::load, {}, home(operand)});
  }

  Value constant(Constant which) {
    const auto offset =
        static_cast<std::int32_t>(static_cast<std::size_t>(which) * kGroup * sizeof(double));
    return push({Opcode::load, {}, {Location::scratch, offset}});
  }

  Value select(const Comparison& test, Value if_true, Value if_false) {
    const Value mask = push({Opcode::compare, {test.left, test.right}, {}, test.predicate});
    return push({Opcode::blend_by_mask, {mask, if_false, if_true}});
  }

  Value as_number(const Comparison& test) {
    const Value one = constant(Constant::one), zero = constant(Constant::zero);
    const Value result = select(test, one, zero);
    comparisons_.emplace(result, test);
    return result;
  }

  Value compute(Op op, const std::vector<Value>& x) {
    switch (op) {
      case Op::negative:
        return push({Opcode::bit_xor, {x[0], constant(Constant::sign_bit)}});
      case Op::absolute:
        return push({Opcode::bit_and, {x[0], constant(Constant::all_but_sign)}});
      case Op::sqrt:
        return push({Opcode::sqrt, x});
      case Op::add:
        return push({Opcode::add, x});
      case Op::subtract:
        return push({Opcode::subtract, x});
      case Op::multiply:
        return push({Opcode::multiply, x});
      case Op::divide:
        return push({Opcode::divide, x});
      case Op::multiply_add:
        return push({Opcode::multiply_add, x});
      case Op::multiply_subtract:
        return push({Opcode::multiply_subtract, x});
      case Op::subtract_product:
        return push({Opcode::subtract_product, x});
      case Op::less:
        return as_number({kLess, x[0], x[1]});
      case Op::less_equal:
        return as_number({kLessEqual, x[0], x[1]});
      case Op::equal:
        return as_number({kEqual, x[0], x[1]});
      case Op::not_equal:
        return as_number({kNotEqual, x[0], x[1]});
      // The processor's own gives the second operand if either is NaN.
      case Op::minimum:
        return select({kUnordered, x[0], x[0]}, x[0], push({Opcode::minimum, x}));
      case Op::maximum:
        return select({kUnordered, x[0], x[0]}, x[0], push({Opcode::maximum, x}));
      case Op::sign: {
        const Value zero = constant(Constant::zero), one = constant(Constant::one);
        const Value rest = select({kUnordered, x[0], x[0]}, x[0], zero);
        return select({kLess, zero, x[0]}, one,
                      select({kLess, x[0], zero}, constant(Constant::minus_one), rest));
      }
      case Op::where: {
        const auto found = comparisons_.find(x[0]);
        if (found != comparisons_.end()) return select(found->second, x[1], x[2]);
        return select({kNotEqual, x[0], constant(Constant::zero)}, x[1], x[2]);
      }
      case Op::combine: {
        Value sum = x[0];
        for (std::size_t i = 1; i < x.size(); i += 2)
          sum = push({Opcode::multiply_add, {x[i + 1], x[i], sum}});
        return sum;
      }
      default:
        return x[0];  // a copy
    }
  }

  const double* base_;
  const std::vector<double*>& addresses_;
  Listing listing_;
  std::unordered_map<std::int32_t, Value> values_;
  std::map<Value, Comparison> comparisons_;
};

}  // namespace

bool can_lower(Op op) {
  for (const Op known : {Op::copy,
                         Op::negative,
                         Op::absolute,
                         Op::sign,
                         Op::sqrt,
                         Op::add,
                         Op::subtract,
                         Op::multiply,
                         Op::divide,
                         Op::minimum,
                         Op::maximum,
                         Op::less,
                         Op::less_equal,
                         Op::equal,
                         Op::not_equal,
                         Op::where,
                         Op::multiply_add,
                         Op::multiply_subtract,
                         Op::subtract_product,
                         Op::combine}) {
    if (op == known) return true;
  }
  return false;
}

Listing lower(const Instruction* first, const Instruction* last, const double* base,
              const std::vector<double*>& addresses, const std::vector<bool>& needed) {
  std::unordered_map<std::int32_t, const Instruction*> last_writer;
  for (const Instruction* at = first; at != last; ++at) last_writer[at->outputs[0]] = at;
  Lowering lowering(base, addresses);
  for (const Instruction* at = first; at != last; ++at) {
    lowering.add(*at, needed[at->outputs[0]] && last_writer[at->outputs[0]] == at);
  }
  return lowering.finish();
}

}  // namespace noisewright::fused
