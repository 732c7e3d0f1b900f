// The operations of a program. Those that NumPy or SciPy has carry its name and its special cases.
#pragma once

#include <cstddef>
#include <cstdint>

// X(name, number of operands)
// clang-format off
#define NOISEWRIGHT_ELEMENTWISE_OPS(X)                                                        \
  X(copy, 1) X(negative, 1) X(absolute, 1) X(sign, 1) X(sqrt, 1) X(cbrt, 1)                   \
  X(floor, 1) X(ceil, 1) X(trunc, 1) X(rint, 1)                                               \
  X(exp, 1) X(exp2, 1) X(expm1, 1) X(log, 1) X(log2, 1) X(log10, 1) X(log1p, 1)               \
  X(sin, 1) X(cos, 1) X(tan, 1) X(arcsin, 1) X(arccos, 1) X(arctan, 1)                        \
  X(sinh, 1) X(cosh, 1) X(tanh, 1) X(arcsinh, 1) X(arccosh, 1) X(arctanh, 1)                  \
  X(erf, 1) X(erfc, 1) X(gamma, 1) X(gammaln, 1)                                              \
  X(add, 2) X(subtract, 2) X(multiply, 2) X(divide, 2) X(power, 2) X(arctan2, 2) X(hypot, 2)  \
  X(fmod, 2) X(copysign, 2) X(minimum, 2) X(maximum, 2)                                       \
  X(less, 2) X(less_equal, 2) X(equal, 2) X(not_equal, 2)                                     \
  X(where, 3) X(multiply_add, 3) X(multiply_subtract, 3) X(subtract_product, 3)               \
  /* The limited-range functions behind the variates, listed so that tests can reach them. */ \
  X(sin_pi_half, 1) X(log2_unit, 1)   X(log2_ratio, 2) X(exp2_clamped, 1) X(exp2m1_clamped, 1)
// clang-format on

namespace noisewright {

enum class Op : std::uint8_t {
#define NOISEWRIGHT_ENUMERATE(name, operands) name,
  NOISEWRIGHT_ELEMENTWISE_OPS(NOISEWRIGHT_ENUMERATE)
#undef NOISEWRIGHT_ENUMERATE
  // base + s1 v1 + s2 v2 + ..., added in that order; each s is a scalar and each v a register.
  combine,
  // numpy.interp in the program's table number `index`.
  interp,
  // Values from the program's source number `index`.
  read,
};

constexpr std::size_t kElementwiseOps = static_cast<std::size_t>(Op::combine);
constexpr std::size_t kMostCombineTerms = 6;

}  // namespace noisewright
