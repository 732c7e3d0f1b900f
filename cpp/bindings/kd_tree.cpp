#include "noisewright/kd_tree.hpp"

#include "common.hpp"

namespace noisewright::bindings {
namespace {

KDTree build(const InputArray<double>& points) {
  require(points.ndim() == 2, "points must be a matrix");
  const double* data = points.data();
  const std::size_t count = points.shape(0), dimensions = points.shape(1);
  const py::gil_scoped_release released;
  return {data, count, dimensions};
}

py::tuple query(const KDTree& tree, const InputArray<double>& queries, std::size_t k,
                std::size_t threads) {
  require(queries.ndim() == 2 && static_cast<std::size_t>(queries.shape(1)) == tree.dimensions(),
          "queries must have one column a dimension");
  const std::size_t count = queries.shape(0);
  OutputArray distances({count, k});
  py::array_t<std::int64_t> indices({count, k});
  double* distances_out = distances.mutable_data();
  std::int64_t* indices_out = indices.mutable_data();
  {
    const py::gil_scoped_release released;
    tree.query(queries.data(), count, k, distances_out, indices_out, interruptible(threads));
  }
  return py::make_tuple(distances, indices);
}

}  // namespace

void bind_kd_tree(py::module_& module) {
  py::class_<KDTree>(module, "KDTree").def(py::init(&build)).def("query", query);
}

}  // namespace noisewright::bindings
