#include "noisewright/stable_law.hpp"

#include "common.hpp"

namespace noisewright::bindings {

void bind_stable_law(py::module_& module) {
  using Function = StableLaw::Function;
  py::class_<StableLaw> law(module, "StableLaw");
  law.def(py::init([](double alpha, double beta, bool s0) {
    return StableLaw(alpha, beta, s0 ? Parameterization::S0 : Parameterization::S1);
  }));
  law.attr("smallest_alpha") = StableLaw::kSmallestAlpha;
  const auto add = [&](const char* name, Function function) {
    law.def(name, [function](const StableLaw& self, const InputArray<double>& arguments) {
      OutputArray values(arguments.size());
      double* out = values.mutable_data();
      {
        const py::gil_scoped_release released;
        self.evaluate(function, arguments.data(), out, arguments.size(), interruptible(1));
      }
      return values;
    });
  };
  add("logpdf", Function::log_pdf);
  add("cdf", Function::cdf);
  add("sf", Function::sf);
  add("ppf", Function::ppf);
  add("isf", Function::isf);
}

}  // namespace noisewright::bindings
