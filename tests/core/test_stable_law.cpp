#include <doctest/doctest.h>

#include <cmath>
#include <stdexcept>
#include <vector>

#include "noisewright/stable_law.hpp"

using namespace noisewright;
using Function = StableLaw::Function;

namespace {

std::vector<double> at(const StableLaw& law, Function function, std::vector<double> arguments) {
  std::vector<double> values(arguments.size());
  law.evaluate(function, arguments.data(), values.data(), values.size());
  return values;
}

}  // namespace

TEST_CASE("the law at alpha = 1/2 and beta = 1 is Levy's") {
  const StableLaw law(0.5, 1, Parameterization::S1);
  std::vector<double> x(2000);
  for (std::size_t i = 0; i < x.size(); ++i) x[i] = 1e-3 * std::pow(1.01, i);
  const std::vector<double> cdf = at(law, Function::cdf, x), back = at(law, Function::ppf, cdf);
  for (std::size_t i = 0; i < x.size(); ++i) {
    REQUIRE(std::abs(cdf[i] / std::erfc(std::sqrt(0.5 / x[i])) - 1) < 1e-9);
    REQUIRE(std::abs(back[i] / x[i] - 1) < 1e-9);
  }
}

TEST_CASE("no corner of the stable law gives NaN") {
  for (const double alpha : {0.1, 1 - 1e-16, 1.0, 1.5, 2 - 1e-15, 2.0}) {
    for (const double beta : {-1.0, 0.0, 1e-300, 1 - 1e-16}) {
      const StableLaw law(alpha, beta, Parameterization::S0);
      for (const double value :
           at(law, Function::log_pdf, {-HUGE_VAL, -1e300, 0, 1e-300, 3, 1e40})) {
        REQUIRE(value < HUGE_VAL);
      }
      for (const double value : at(law, Function::isf, {0, 1e-300, 0.5, 1}))
        REQUIRE(!std::isnan(value));
    }
  }
  CHECK_THROWS_AS(StableLaw(0.05, 0, Parameterization::S1), std::invalid_argument);
}
