// Mathematical constants, which C++17 lacks.
#pragma once

namespace noisewright {

constexpr double kPi = 3.141592653589793;
constexpr double kLn2 = 0.6931471805599453;

}  // namespace noisewright
