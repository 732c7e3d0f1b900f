// The loops behind a program's instructions.
#include <utility>

#include "elementary.hpp"

namespace noisewright::NOISEWRIGHT_ISA {
namespace {

NOISEWRIGHT_INLINE Vec as_number(Mask truth) { return select(truth, Vec(1.0), Vec(0.0)); }

// Gives a rounded zero the sign of its argument, which some instruction sets lose.
NOISEWRIGHT_INLINE Vec signed_like(Vec result, Vec x) { return flip_sign(abs(result), to_bits(x)); }

// One function for each entry of NOISEWRIGHT_ELEMENTWISE_OPS.
namespace formula {

#define NOISEWRIGHT_UNARY(name, result) \
  NOISEWRIGHT_INLINE Vec name(Vec x) { return result; }
#define NOISEWRIGHT_BINARY(name, result) \
  NOISEWRIGHT_INLINE Vec name(Vec x, Vec y) { return result; }
#define NOISEWRIGHT_TERNARY(name, result) \
  NOISEWRIGHT_INLINE Vec name(Vec x, Vec y, Vec z) { return result; }
// xsimd's function where `ordinary` holds, and the C library's elsewhere.
#define NOISEWRIGHT_LIBRARY(name, function, ordinary) \
  NOISEWRIGHT_UNARY(name, mend(ordinary, xsimd::function(x), ::function, x))

NOISEWRIGHT_UNARY(copy, x)
NOISEWRIGHT_UNARY(negative, flip_sign(x, kSignBit))
NOISEWRIGHT_UNARY(absolute, abs(x))
NOISEWRIGHT_UNARY(sign, select(x != x, x, as_number(x > Vec(0.0)) - as_number(x < Vec(0.0))))
NOISEWRIGHT_UNARY(sqrt, xsimd::sqrt(x))
NOISEWRIGHT_UNARY(floor, signed_like(xsimd::floor(x), x))
NOISEWRIGHT_UNARY(ceil, signed_like(xsimd::ceil(x), x))
NOISEWRIGHT_UNARY(trunc, signed_like(xsimd::trunc(x), x))
NOISEWRIGHT_UNARY(rint, signed_like(xsimd::nearbyint(x), x))
NOISEWRIGHT_UNARY(sin, sine(x))
NOISEWRIGHT_UNARY(cos, cosine(x))
NOISEWRIGHT_UNARY(tan, tangent(x))
NOISEWRIGHT_UNARY(exp2, mend(abs(x) < Vec(1e3), Exponential(x).value(), ::exp2, x))
NOISEWRIGHT_UNARY(log2, mend(within(x, 1e-300, 1e300), log2_normal(x), ::log2, x))
NOISEWRIGHT_LIBRARY(cbrt, cbrt, moderate(x))
NOISEWRIGHT_LIBRARY(exp, exp, abs(x) < Vec(700.0))
NOISEWRIGHT_LIBRARY(expm1, expm1, within(abs(x), 1e-150, 700))
NOISEWRIGHT_LIBRARY(log, log, within(x, 1e-300, 1e300))
NOISEWRIGHT_LIBRARY(log10, log10, within(x, 1e-300, 1e300))
NOISEWRIGHT_LIBRARY(log1p, log1p, moderate(x) & (x > Vec(-1.0)))
NOISEWRIGHT_LIBRARY(arcsin, asin, abs(x) <= Vec(1.0))
NOISEWRIGHT_LIBRARY(arccos, acos, abs(x) <= Vec(1.0))
NOISEWRIGHT_LIBRARY(arctan, atan, abs(x) < Vec(1e150))
NOISEWRIGHT_LIBRARY(sinh, sinh, abs(x) < Vec(700.0))
NOISEWRIGHT_LIBRARY(cosh, cosh, abs(x) < Vec(700.0))
NOISEWRIGHT_LIBRARY(tanh, tanh, abs(x) < Vec(1e150))
NOISEWRIGHT_LIBRARY(arcsinh, asinh, moderate(x))
NOISEWRIGHT_LIBRARY(arccosh, acosh, within(x, 1, 1e150))
NOISEWRIGHT_LIBRARY(arctanh, atanh, abs(x) < Vec(1.0))

NOISEWRIGHT_BINARY(add, x + y)
NOISEWRIGHT_BINARY(subtract, x - y)
NOISEWRIGHT_BINARY(multiply, (x * y))
NOISEWRIGHT_BINARY(divide, x / y)
NOISEWRIGHT_BINARY(power, raise(x, y))
NOISEWRIGHT_BINARY(arctan2, mend(moderate(x) & moderate(y), xsimd::atan2(x, y), ::atan2, x, y))
NOISEWRIGHT_BINARY(hypot, mend(moderate(abs(x) + abs(y)), xsimd::hypot(x, y), ::hypot, x, y))
NOISEWRIGHT_BINARY(fmod, truncated_remainder(x, y))
NOISEWRIGHT_BINARY(copysign, signed_like(x, y))
// A NaN on either side comes through, as in NumPy.
NOISEWRIGHT_BINARY(minimum, select((x < y) | (x != x), x, y))
NOISEWRIGHT_BINARY(maximum, select((x > y) | (x != x), x, y))
NOISEWRIGHT_BINARY(less, as_number(x < y))
NOISEWRIGHT_BINARY(less_equal, as_number(x <= y))
NOISEWRIGHT_BINARY(equal, as_number(x == y))
NOISEWRIGHT_BINARY(not_equal, as_number(x != y))

NOISEWRIGHT_TERNARY(where, select(x == Vec(0.0), z, y))
NOISEWRIGHT_TERNARY(multiply_add, xsimd::fma(x, y, z))
NOISEWRIGHT_TERNARY(multiply_subtract, xsimd::fms(x, y, z))
NOISEWRIGHT_TERNARY(subtract_product, xsimd::fnma(x, y, z))

using NOISEWRIGHT_ISA::exp2_clamped;
using NOISEWRIGHT_ISA::exp2m1_clamped;
using NOISEWRIGHT_ISA::log2_normal;
using NOISEWRIGHT_ISA::log2_ratio;
using NOISEWRIGHT_ISA::sin_pi_half;

}  // namespace formula

template <bool Scalar>
struct Input {
  const double* data;
  NOISEWRIGHT_INLINE explicit Input(const double* from) : data(from) {}
  NOISEWRIGHT_INLINE Vec at(std::size_t i) const { return load(data + i); }
};

template <>
struct Input<true> {
  Vec value;
  NOISEWRIGHT_INLINE explicit Input(const double* from) : value(*from) {}
  NOISEWRIGHT_INLINE Vec at(std::size_t) const { return value; }
};

// A whole group an iteration, so that narrow instruction sets spend no more on the loop itself.
template <class Body>
NOISEWRIGHT_INLINE void for_each_vector(std::size_t n, const Body& body) {
  constexpr std::size_t kStride = kWidth < 4 ? 2 * kWidth : kGroup;
  for (std::size_t i = 0; i < n; i += kStride) {
    body(i);
    if constexpr (kStride > kWidth) body(i + kWidth);
  }
}

template <auto Formula, class... Inputs>
NOISEWRIGHT_INLINE void apply(double* out, std::size_t n, Inputs... inputs) {
  for_each_vector(n, [&](std::size_t i) __attribute__((always_inline)) {
    store(out + i, Formula(inputs.at(i)...));
  });
}

template <auto Formula, std::size_t ScalarMask, std::size_t... Operand>
void elementwise(double* out, const double* const* operands, std::size_t n) {
  apply<Formula>(out, n, Input<(ScalarMask >> Operand & 1) != 0>(operands[Operand])...);
}

template <auto Formula, std::size_t ScalarMask = 0, std::size_t... Operand>
void add_elementwise(OpKernel* variants, std::index_sequence<Operand...> operands) {
  if constexpr (ScalarMask < (std::size_t{1} << sizeof...(Operand))) {
    variants[ScalarMask] = elementwise<Formula, ScalarMask, Operand...>;
    add_elementwise<Formula, ScalarMask + 1>(variants, operands);
  }
}

template <bool ScalarBase, std::size_t Terms>
void combine(double* out, const double* const* operands, std::size_t n) {
  const Input<ScalarBase> base(operands[0]);
  Vec weights[Terms];
  const double* values[Terms];
  for (std::size_t term = 0; term < Terms; ++term) {
    weights[term] = *operands[1 + 2 * term];
    values[term] = operands[2 + 2 * term];
  }
  for_each_vector(n, [&](std::size_t i) __attribute__((always_inline)) {
    Vec sum = base.at(i);
    for (std::size_t term = 0; term < Terms; ++term) {
      sum = fma(weights[term], load(values[term] + i), sum);
    }
    store(out + i, sum);
  });
}

template <std::size_t Terms = 1>
void add_combine(Kernels& table) {
  if constexpr (Terms <= kMostCombineTerms) {
    table.combine[Terms - 1][0] = combine<false, Terms>;
    table.combine[Terms - 1][1] = combine<true, Terms>;
    add_combine<Terms + 1>(table);
  }
}

void interp(double* out, const double* const* operands, std::size_t n) {
  // Up to here, walking through all the knots is quicker than gathering.
  constexpr std::size_t kFewKnots = 12;
  const double* table = operands[1];
  const auto knots = static_cast<std::size_t>(table[0]);
  const double *xs = table + 3, *ys = xs + knots, *slopes = ys + knots;
  for (std::size_t i = 0; i < n; i += kWidth) {
    const Vec x = load(operands[0] + i);
    Vec x_knot = xs[0], y_knot = ys[0], slope = slopes[0];
    if (knots <= kFewKnots) {
      for (std::size_t knot = 1; knot < knots; ++knot) {
        const Mask passed = x >= Vec(xs[knot]);
        x_knot = select(passed, Vec(xs[knot]), x_knot);
        y_knot = select(passed, Vec(ys[knot]), y_knot);
        slope = select(passed, Vec(slopes[knot]), slope);
      }
    } else {
      Bits knot = std::uint64_t{0};
      for (std::size_t span = knots; span > 1; span -= span / 2) {
        const Bits probe = knot + span / 2;
        knot = to_bits(select(x >= Vec::gather(xs, probe), from_bits(probe), from_bits(knot)));
      }
      x_knot = Vec::gather(xs, knot);
      y_knot = Vec::gather(ys, knot);
      slope = Vec::gather(slopes, knot);
    }
    const Vec inside = fma(slope, x - x_knot, y_knot);
    const Vec bounded_above = select(x > Vec(xs[knots - 1]), Vec(table[2]), inside);
    store(out + i, select(x < Vec(xs[0]), Vec(table[1]), bounded_above));
  }
}

}  // namespace

void add_op_kernels(Kernels& table) {
#define NOISEWRIGHT_ADD(name, operands)                                                  \
  add_elementwise<formula::name>(table.elementwise[static_cast<std::size_t>(Op::name)], \
                                 std::make_index_sequence<operands>());
  NOISEWRIGHT_ELEMENTWISE_OPS(NOISEWRIGHT_ADD)
  add_combine(table);
  table.interp = interp;
}

}  // namespace noisewright::NOISEWRIGHT_ISA
