#include <algorithm>

#include "common.hpp"
#include "noisewright/stable.hpp"
#include "noisewright/tabulated.hpp"

namespace noisewright::bindings {
namespace {

using Law = std::shared_ptr<Distribution>;

template <class Kind, class... Arguments>
Law make(const Arguments&... arguments) {
  return std::make_shared<Kind>(arguments...);
}

OutputArray transform_rows(const Distribution& law, const InputArray<double>& uniforms) {
  require(uniforms.ndim() == 2 &&
              static_cast<std::size_t>(uniforms.shape(1)) == law.uniforms_per_value(),
          "need one row of uniforms a value");
  OutputArray values(uniforms.shape(0));
  transform(law, uniforms.data(), values.mutable_data(), values.size());
  return values;
}

void sample_into(const Distribution& law, const KeyWords& key, OutputArray& out,
                 std::size_t threads) {
  double* data = out.mutable_data();
  const std::size_t count = out.size();
  const py::gil_scoped_release released;
  sample(law, stream_key(key), data, count, interruptible(threads));
}

std::vector<QuantileTable::Piece> to_pieces(const InputArray<double>& rows) {
  require(rows.ndim() == 2 && rows.shape(1) == 8, "need eight numbers a piece");
  std::vector<QuantileTable::Piece> pieces(rows.shape(0));
  const double* row = rows.data();
  for (auto& piece : pieces) {
    piece = {row[0], row[1], {row[2], row[3], row[4], row[5], row[6], row[7]}};
    row += 8;
  }
  return pieces;
}

}  // namespace

void bind_distributions(py::module_& module) {
  py::class_<Distribution, Law>(module, "Distribution")
      .def_property_readonly("uniforms_per_value", &Distribution::uniforms_per_value)
      .def("sample", sample_into, py::arg("key"), py::arg("out").noconvert(), py::arg("threads"))
      .def("transform", transform_rows);
  module.def("uniform", make<Uniform, double, double>);
  module.def("normal", make<Normal, double, double>);
  module.def("inverted_normal", make<InvertedNormal>);
  module.def("log_normal", make<LogNormal, double, double>);
  module.def("cauchy", make<Cauchy, double, double>);
  module.def("weibull", make<Weibull, double, double>);
  module.def("bates", make<Bates, std::size_t, double, double>);
  module.def("stable", [](double alpha, double beta, double scale, double loc, bool s0) {
    return make<Stable>(alpha, beta, scale, loc, s0 ? Parameterization::S0 : Parameterization::S1);
  });
  module.def("discrete", [](const InputArray<double>& values, const InputArray<double>& chances) {
    return make<Discrete>(to_vector(values), to_vector(chances));
  });
  module.def("piecewise_linear", [](const InputArray<double>& knots, double from, double to) {
    return make<PiecewiseLinear>(to_vector(knots), from, to);
  });
  module.def("quantile_table", [](const InputArray<double>& lower, const InputArray<double>& upper,
                                  double low, double high, bool round_down) {
    return make<QuantileTable>(to_pieces(lower), to_pieces(upper), low, high, round_down);
  });
}

}  // namespace noisewright::bindings
