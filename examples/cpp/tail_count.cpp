// Draws a million stable variates with the installed core, and counts those in the top thousandth.
#include <algorithm>
#include <cstdio>
#include <noisewright/stable_law.hpp>
#include <vector>

int main() {
  using namespace noisewright;
  std::vector<double> values(1'000'000);
  sample(Stable(1.5, 0.5, 1, 0, Parameterization::S1), {{1, 2}, {3, 4}}, values.data(),
         values.size());

  const double share = 1e-3;
  double limit = 0;
  StableLaw(1.5, 0.5, Parameterization::S1).evaluate(StableLaw::Function::isf, &share, &limit, 1);
  const auto count =
      std::count_if(values.begin(), values.end(), [&](double x) { return x > limit; });
  std::printf("%td values exceed %g, where 1000 are expected\n", count, limit);
  return count > 840 && count < 1160 ? 0 : 1;
}
