#include "noisewright/ensemble.hpp"

#include <algorithm>
#include <optional>

#include "common.hpp"

namespace noisewright::bindings {
namespace {

py::tuple record_paths(const Job& job, std::size_t count,
                       const std::optional<InputArray<std::uint64_t>>& indices,
                       std::size_t threads) {
  require(!indices || static_cast<std::size_t>(indices->size()) == count, "need one index a path");
  OutputArray values({job.columns(), count});
  const Paths paths{count, indices ? indices->data() : nullptr};
  double* out = values.mutable_data();
  std::uint64_t diverged = 0;
  {
    const py::gil_scoped_release released;
    diverged = record(job, paths, out, interruptible(threads));
  }
  return py::make_tuple(values, diverged);
}

py::tuple summarize_paths(const Job& job, std::uint64_t count, const InputArray<double>& edges,
                          std::size_t threads) {
  require(edges.ndim() == 2 && static_cast<std::size_t>(edges.shape(0)) == job.columns(),
          "need one row of edges a column");
  const std::size_t edge_count = edges.shape(1);
  py::array_t<std::int64_t> counts({job.columns(), edge_count + 1});
  std::int64_t* out = counts.mutable_data();
  std::fill_n(out, counts.size(), 0);
  Summary summary{};
  {
    const py::gil_scoped_release released;
    summary = summarize(job, {count}, edges.data(), edge_count, out, interruptible(threads));
  }
  return py::make_tuple(counts, to_array(summary.moments), summary.diverged);
}

}  // namespace

void bind_ensemble(py::module_& module) {
  py::class_<TimeGrid>(module, "TimeGrid")
      .def(py::init<double, double, double, double, std::uint64_t>());
  py::class_<Job>(module, "Job")
      .def(py::init([](const Program& program, const TimeGrid& grid,
                       const InputArray<std::uint64_t>& saved_steps, std::size_t block) {
        return Job{program, grid, to_vector(saved_steps), block};
      }))
      .def("record", record_paths)
      .def("summarize", summarize_paths);
}

}  // namespace noisewright::bindings
