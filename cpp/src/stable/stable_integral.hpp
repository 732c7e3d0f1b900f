// The stable law at one point, by Zolotarev's integral. See docs/methods/random-inputs.md.
#pragma once

#include "noisewright/kernels.hpp"

namespace noisewright {

// One point in both parameterisations, since neither can be had from the other without rounding.
struct StablePoint {
  double s0, s1;
};

struct StableLogs {
  double pdf, cdf, sf;
};

class StableIntegral {
 public:
  StableIntegral(double alpha, double beta);

  // s1 - s0 = beta tan(pi alpha / 2). At alpha = 1 it is that of an alpha just below.
  double shift() const { return right_.shift; }
  StablePoint from_s0(double x) const { return {x, shifted(x, 1)}; }
  StablePoint from_s1(double x) const { return {shifted(x, -1), x}; }

  StableLogs at(const StablePoint& point) const;

 private:
  // The law or its mirror image, for s1 > 0.
  struct Side {
    StableAngles angles;
    double shift, hypotenuse;
    bool light;  // whether g has a positive limit at one end, and not zero
  };
  class Integrand;

  static Side side(double alpha, double beta);
  static StableLogs on_side(const Side& side, const StablePoint& point);
  double shifted(double x, double sign) const;

  double beta_;
  Side right_, left_;
};

}  // namespace noisewright
