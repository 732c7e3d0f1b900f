#include <algorithm>

#include "common.hpp"
#include "noisewright/stable.hpp"

namespace noisewright::bindings {
namespace {

using Law = std::shared_ptr<Distribution>;

// Hands a law the rows of a matrix in turn.
struct GivenUniforms final : Uniforms {
  GivenUniforms(const InputArray<double>& of, std::size_t at) : rows(of), column(at) {}
  void next(double* out, std::size_t n) override {
    require(row < rows.shape(0), "the law needs more rows of uniforms");
    std::fill_n(out, n, *rows.data(row++, column));
  }
  const InputArray<double>& rows;
  std::size_t column;
  py::ssize_t row = 0;
};

// The variate that each column of uniforms gives, for tests of accuracy in the far tails.
OutputArray transform(const Distribution& law, const InputArray<double>& uniforms) {
  require(uniforms.ndim() == 2, "uniforms must be a matrix");
  OutputArray result(uniforms.shape(1));
  for (py::ssize_t column = 0; column < uniforms.shape(1); ++column) {
    GivenUniforms given(uniforms, column);
    double out[kGroup];
    law.draw(given, out, kGroup);
    result.mutable_at(column) = out[0];
  }
  return result;
}

void sample_into(const Distribution& law, const KeyWords& key, OutputArray& out,
                 std::size_t threads) {
  double* data = out.mutable_data();
  const std::size_t count = out.size();
  const py::gil_scoped_release released;
  sample(law, stream_key(key), data, count, interruptible(threads));
}

}  // namespace

void bind_distributions(py::module_& module) {
  py::class_<Distribution, Law>(module, "Distribution")
      .def("sample", sample_into, py::arg("key"), py::arg("out").noconvert(), py::arg("threads"))
      .def("transform", transform);
  module.def("uniform",
             [](double low, double high) -> Law { return std::make_shared<Uniform>(low, high); });
  module.def("normal", [](double mean, double deviation) -> Law {
    return std::make_shared<Normal>(mean, deviation);
  });
  module.def("stable", [](double alpha, double beta, double scale, double loc, bool s0) -> Law {
    return std::make_shared<Stable>(alpha, beta, scale, loc,
                                    s0 ? Parameterization::S0 : Parameterization::S1);
  });
}

}  // namespace noisewright::bindings
