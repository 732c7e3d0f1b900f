// The loops behind a program's instructions.
#include <utility>

#include "elementary.hpp"

namespace noisewright::NOISEWRIGHT_ISA {
namespace {

NOISEWRIGHT_INLINE Vec as_number(Mask truth) { return select(truth, Vec(1.0), Vec(0.0)); }

// Gives a rounded zero the sign of its argument, which some instruction sets lose.
NOISEWRIGHT_INLINE Vec signed_like(Vec result, Vec x) {
  return flip_sign(abs(result), to_bits(x));
}

// xsimd reduces the argument of these two in a loop, so it gets none that is far out of range.
NOISEWRIGHT_INLINE Vec gamma_function(Vec x) {
  const Mask ordinary = within(x, 1e-9, 33);
  return mend(ordinary, xsimd::tgamma(select(ordinary, x, Vec(2.5))), platform::tgamma, x);
}

NOISEWRIGHT_INLINE Vec log_gamma(Vec x) {
  const Mask ordinary = within(x, 1e-9, 1e150);
  return mend(ordinary, xsimd::lgamma(select(ordinary, x, Vec(2.5))), ::lgamma, x);
}

// One type for each entry of NOISEWRIGHT_ELEMENTWISE_OPS.
namespace formula {

#define NOISEWRIGHT_FORMULA(name, pack_size, parameters, result) \
  struct name {                                                  \
    static constexpr std::size_t kPack = pack_size;              \
    template <class V>                                           \
    static NOISEWRIGHT_INLINE V of parameters {                  \
      return result;                                             \
    }                                                            \
  };
// Formulas of packs.
#define NOISEWRIGHT_PACKED(name, result) NOISEWRIGHT_FORMULA(name, kPackSize, (V x), result)
// Formulas of single vectors.
#define NOISEWRIGHT_UNARY(name, result) \
  NOISEWRIGHT_FORMULA(name, kPackSize, (V a), each(NOISEWRIGHT_LAMBDA((Vec x), result), a))
#define NOISEWRIGHT_BINARY(name, result)           \
  NOISEWRIGHT_FORMULA(name, kPackSize, (V a, V b), \
                      each(NOISEWRIGHT_LAMBDA((Vec x, Vec y), result), a, b))
#define NOISEWRIGHT_TERNARY(name, result)               \
  NOISEWRIGHT_FORMULA(name, kPackSize, (V a, V b, V c), \
                      each(NOISEWRIGHT_LAMBDA((Vec x, Vec y, Vec z), result), a, b, c))
// xsimd's function where `ordinary` holds, and the C library's elsewhere.
#define NOISEWRIGHT_LIBRARY(name, function, ordinary) \
  NOISEWRIGHT_FORMULA(                                \
      name, 1, (V a),                                 \
      each(NOISEWRIGHT_LAMBDA((Vec x), mend(ordinary, xsimd::function(x), ::function, x)), a))
#define NOISEWRIGHT_LIBRARY_BINARY(name, function, ordinary)                            \
  NOISEWRIGHT_FORMULA(                                                                  \
      name, 1, (V a, V b),                                                              \
      each(NOISEWRIGHT_LAMBDA((Vec x, Vec y),                                           \
                              mend(ordinary, xsimd::function(x, y), ::function, x, y)), \
           a, b))

NOISEWRIGHT_UNARY(copy, x)
NOISEWRIGHT_UNARY(negative, flip_sign(x, kSignBit))
NOISEWRIGHT_UNARY(absolute, abs(x))
NOISEWRIGHT_UNARY(sign, select(x != x, x, as_number(x > Vec(0.0)) - as_number(x < Vec(0.0))))
NOISEWRIGHT_UNARY(sqrt, xsimd::sqrt(x))
NOISEWRIGHT_UNARY(floor, signed_like(xsimd::floor(x), x))
NOISEWRIGHT_UNARY(ceil, signed_like(xsimd::ceil(x), x))
NOISEWRIGHT_UNARY(trunc, signed_like(xsimd::trunc(x), x))
NOISEWRIGHT_UNARY(rint, signed_like(xsimd::nearbyint(x), x))
NOISEWRIGHT_PACKED(sin, mend_beyond(kLargestAngle, moderate_sine(x), platform::sin, x))
NOISEWRIGHT_PACKED(cos, mend_beyond(kLargestAngle, moderate_cosine(x), platform::cos, x))
NOISEWRIGHT_PACKED(tan, mend_beyond(kLargestAngle, moderate_sine(x) / moderate_cosine(x),
                                    platform::tan, x))
NOISEWRIGHT_PACKED(exp, mend_beyond(700, NaturalExponential(x).value(), ::exp, x))
NOISEWRIGHT_PACKED(expm1, mend_beyond(700, NaturalExponential(x).less_one(), ::expm1, x))
NOISEWRIGHT_PACKED(exp2, mend_beyond(1000, Exponential(x).value(), ::exp2, x))
NOISEWRIGHT_PACKED(log, mend_logarithm(log_normal(x), ::log, x))
NOISEWRIGHT_PACKED(log2, mend_logarithm(log2_normal(x), ::log2, x))
NOISEWRIGHT_PACKED(tanh, hyperbolic_tangent(x))
NOISEWRIGHT_LIBRARY(cbrt, cbrt, moderate(x))
NOISEWRIGHT_LIBRARY(log10, log10, within(x, 1e-300, 1e300))
NOISEWRIGHT_LIBRARY(log1p, log1p, moderate(x) & (x > Vec(-1.0)))
NOISEWRIGHT_LIBRARY(arcsin, asin, abs(x) <= Vec(1.0))
NOISEWRIGHT_LIBRARY(arccos, acos, abs(x) <= Vec(1.0))
NOISEWRIGHT_LIBRARY(arctan, atan, abs(x) < Vec(1e150))
NOISEWRIGHT_LIBRARY(sinh, sinh, abs(x) < Vec(700.0))
NOISEWRIGHT_LIBRARY(cosh, cosh, abs(x) < Vec(700.0))
NOISEWRIGHT_LIBRARY(arcsinh, asinh, moderate(x))
NOISEWRIGHT_LIBRARY(arccosh, acosh, within(x, 1, 1e150))
NOISEWRIGHT_LIBRARY(arctanh, atanh, abs(x) < Vec(1.0))
NOISEWRIGHT_LIBRARY(erf, erf, moderate(x))
NOISEWRIGHT_LIBRARY(erfc, erfc, within(x, -6, 2.1))  // beyond that, xsimd loses four digits
NOISEWRIGHT_FORMULA(gamma, 1, (V a), each(NOISEWRIGHT_LAMBDA((Vec x), gamma_function(x)), a))
NOISEWRIGHT_FORMULA(gammaln, 1, (V a), each(NOISEWRIGHT_LAMBDA((Vec x), log_gamma(x)), a))

NOISEWRIGHT_BINARY(add, x + y)
NOISEWRIGHT_BINARY(subtract, x - y)
NOISEWRIGHT_BINARY(multiply, (x * y))
NOISEWRIGHT_BINARY(divide, x / y)
NOISEWRIGHT_FORMULA(power, kPackSize, (V x, V y), raise(x, y))
NOISEWRIGHT_LIBRARY_BINARY(arctan2, atan2, moderate(x) & moderate(y))
NOISEWRIGHT_LIBRARY_BINARY(hypot, hypot, moderate(abs(x) + abs(y)))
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

NOISEWRIGHT_FORMULA(sin_pi_half, 1, (V x), NOISEWRIGHT_ISA::sin_pi_half(x))
NOISEWRIGHT_FORMULA(log2_unit, 1, (V x), NOISEWRIGHT_ISA::log2_unit(x))
NOISEWRIGHT_FORMULA(log2_ratio, 1, (V x, V y), NOISEWRIGHT_ISA::log2_ratio(x, y))
NOISEWRIGHT_FORMULA(exp2_clamped, 1, (V x), NOISEWRIGHT_ISA::exp2_clamped(x))
NOISEWRIGHT_FORMULA(exp2m1_clamped, 1, (V x), NOISEWRIGHT_ISA::exp2m1_clamped(x))

}  // namespace formula

template <bool Scalar>
struct Input {
  const double* data;
  NOISEWRIGHT_INLINE explicit Input(const double* from) : data(from) {}
  template <std::size_t N>
  NOISEWRIGHT_INLINE Reals<N> at(Lanes<N> lanes) const {
    return lanes.of(data);
  }
};

template <>
struct Input<true> {
  double value;
  NOISEWRIGHT_INLINE explicit Input(const double* from) : value(*from) {}
  template <std::size_t N>
  NOISEWRIGHT_INLINE Reals<N> at(Lanes<N>) const {
    return value;
  }
};

template <class Formula, class... Inputs>
NOISEWRIGHT_INLINE void apply(double* out, std::size_t n, Inputs... inputs) {
  for_each_pack<Formula::kPack>(
      n, NOISEWRIGHT_LOOP(lanes) { lanes.put(out, Formula::of(inputs.at(lanes)...)); });
}

template <class Formula, std::size_t ScalarMask, std::size_t... Operand>
void elementwise(double* out, const double* const* operands, std::size_t n) {
  apply<Formula>(out, n, Input<(ScalarMask >> Operand & 1) != 0>(operands[Operand])...);
}

template <class Formula, std::size_t ScalarMask = 0, std::size_t... Operand>
void add_elementwise(OpKernel* variants, std::index_sequence<Operand...> operands) {
  constexpr std::size_t kAllScalars = (std::size_t{1} << sizeof...(Operand)) - 1;
  if constexpr (ScalarMask < kAllScalars) {
    variants[ScalarMask] = elementwise<Formula, ScalarMask, Operand...>;
    add_elementwise<Formula, ScalarMask + 1>(variants, operands);
  }
}

template <bool ScalarBase, std::size_t Terms>
void combine(double* out, const double* const* operands, std::size_t n) {
  const Input<ScalarBase> base(operands[0]);
  double weights[Terms];
  const double* values[Terms];
  for (std::size_t term = 0; term < Terms; ++term) {
    weights[term] = *operands[1 + 2 * term];
    values[term] = operands[2 + 2 * term];
  }
  for_each_pack(n, NOISEWRIGHT_LOOP(lanes) {
    auto sum = base.at(lanes);
    for (std::size_t term = 0; term < Terms; ++term) {
      sum = fma(weights[term], lanes.of(values[term]), sum);
    }
    lanes.put(out, sum);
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
  // Up to here, walking through all the knots is quicker than a search, whose gathers are slow.
  constexpr std::size_t kFewKnots = 8 * kWidth;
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
#define NOISEWRIGHT_ADD(name, operands)                                                 \
  add_elementwise<formula::name>(table.elementwise[static_cast<std::size_t>(Op::name)], \
                                 std::make_index_sequence<operands>());
  NOISEWRIGHT_ELEMENTWISE_OPS(NOISEWRIGHT_ADD)
  table.elementwise[static_cast<std::size_t>(Op::copy)][1] = elementwise<formula::copy, 1, 0>;
  add_combine(table);
  table.interp = interp;
}

}  // namespace noisewright::NOISEWRIGHT_ISA
