#include "noisewright/summaries.hpp"

#include "common.hpp"

namespace noisewright::bindings {
namespace {

OutputArray row_quantiles(const InputArray<double>& rows, const std::vector<double>& probabilities,
                          std::size_t threads) {
  require(rows.ndim() == 2, "rows must be a matrix");
  for (const double p : probabilities) require(p >= 0 && p <= 1, "p must be in [0, 1]");
  const std::size_t count = rows.shape(0), length = rows.shape(1);
  OutputArray result({count, probabilities.size()});
  const double* values = rows.data();
  double* out = result.mutable_data();
  {
    const py::gil_scoped_release released;
    run_parallel(count, interruptible(threads), [&](Worker& worker) {
      QuantileFinder finder;
      for (std::uint64_t row = 0; worker.next(row);) {
        finder.find(values + row * length, length, probabilities, out + row * probabilities.size());
      }
    });
  }
  return result;
}

OutputArray row_moments(const InputArray<double>& rows, std::size_t threads) {
  require(rows.ndim() == 2, "rows must be a matrix");
  std::vector<Moments> result(rows.shape(0));
  const double* values = rows.data();
  const std::size_t length = rows.shape(1);
  {
    const py::gil_scoped_release released;
    run_parallel(result.size(), interruptible(threads), [&](Worker& worker) {
      for (std::uint64_t row = 0; worker.next(row);) {
        result[row] = moments(values + row * length, length);
      }
    });
  }
  return to_array(result);
}

void align_edges(OutputArray edges, const InputArray<double>& sample, std::size_t most_passed) {
  Histogram::align(edges.mutable_data(), edges.size(), sample.data(), sample.size(), most_passed);
}

OutputArray merge_moments(const InputArray<double>& left, const InputArray<double>& right) {
  require(left.size() == right.size() && left.size() % 5 == 0, "need two tables of moments");
  const auto row = [](const double* m) { return Moments{m[0], m[1], m[2], m[3], m[4]}; };
  std::vector<Moments> result;
  for (py::ssize_t i = 0; i < left.size(); i += 5) {
    result.push_back(merge(row(left.data() + i), row(right.data() + i)));
  }
  return to_array(result);
}

py::tuple rows_on_ramps(const InputArray<double>& first, const InputArray<double>& second,
                        const InputArray<double>& low, const InputArray<double>& high) {
  require(first.ndim() == 2 && first.size() > 0 && second.size() == first.size(),
          "need two matrices of one size");
  const std::size_t rows = first.shape(0), length = first.shape(1);
  require(static_cast<std::size_t>(low.size()) == rows * kRamps && high.size() == low.size(),
          "need the ends of each row's ramps");
  OutputArray means({rows, kRamps}), squares({rows, kRamps});
  for (std::size_t row = 0; row < rows; ++row) {
    compare_on_ramps(first.data() + row * length, second.data() + row * length, length,
                     low.data() + row * kRamps, high.data() + row * kRamps, means.mutable_data(row),
                     squares.mutable_data(row));
  }
  return py::make_tuple(means, squares);
}

}  // namespace

void bind_summaries(py::module_& module) {
  module.def("row_quantiles", row_quantiles);
  module.def("row_moments", row_moments);
  module.def("align_edges", align_edges, py::arg("edges").noconvert(), py::arg("sample"),
             py::arg("most_passed"));
  module.def("rows_on_ramps", rows_on_ramps);
  module.def("merge_moments", merge_moments);
  module.attr("leaf_paths") = kLeaf;
}

}  // namespace noisewright::bindings
