// Numbers of about 32 digits, each the sum of two doubles.
#pragma once

#include <cmath>

namespace noisewright {

struct DoubleDouble {
  double high, low = 0;

  static DoubleDouble sum(double a, double b) {
    const double rounded = a + b, part_of_b = rounded - a;
    return {rounded, (a - (rounded - part_of_b)) + (b - part_of_b)};
  }
  friend DoubleDouble operator-(const DoubleDouble& a, const DoubleDouble& b) {
    const DoubleDouble upper = sum(a.high, -b.high);
    return sum(upper.high, upper.low + (a.low - b.low));
  }
  friend DoubleDouble operator*(const DoubleDouble& a, const DoubleDouble& b) {
    const double rounded = a.high * b.high;
    return sum(rounded, std::fma(a.high, b.high, -rounded) + (a.high * b.low + a.low * b.high));
  }
  friend DoubleDouble operator/(const DoubleDouble& a, const DoubleDouble& b) {
    const double first = a.high / b.high;
    return sum(first, (a - b * DoubleDouble{first}).high / b.high);
  }
};

// sin(pi x / 2) for |x| <= 1.
inline DoubleDouble quarter_turn_sine(const DoubleDouble& x) {
  const DoubleDouble angle = x * DoubleDouble{1.5707963267948966, 6.123233995736766e-17};
  DoubleDouble series{1};
  for (int k = 34; k > 0; k -= 2) {
    series = DoubleDouble{1} - series * angle * angle / DoubleDouble{k * (k + 1.0)};
  }
  return angle * series;
}

}  // namespace noisewright
