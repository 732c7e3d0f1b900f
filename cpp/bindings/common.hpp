// What the binding files share. Python validates arguments; the bindings guard memory.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <array>
#include <cstdint>
#include <vector>

#include "noisewright/kernels.hpp"
#include "noisewright/parallel.hpp"

namespace noisewright::bindings {

namespace py = pybind11;

template <class T>
using InputArray = py::array_t<T, py::array::c_style | py::array::forcecast>;
// Bind with noconvert(), or the results go to a temporary copy.
using OutputArray = py::array_t<double, py::array::c_style>;
using KeyWords = std::array<std::uint32_t, 4>;

inline StreamKey stream_key(const KeyWords& words) {
  return {{words[0], words[1]}, {words[2], words[3]}};
}

template <class T>
std::vector<T> to_vector(const InputArray<T>& array) {
  return {array.data(), array.data() + array.size()};
}

inline void require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

template <class Field>
void copy_field(const py::object& from, const char* name, Field& to) {
  to = from.attr(name).cast<Field>();
}

// Throws if Ctrl-C was pressed. Needs the GIL.
inline void check_interrupt() {
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

// For work done without the GIL: Ctrl-C cancels it. `progress`, unless it is null or None, is told
// how much has been done; it must outlive the work.
inline Execution interruptible(std::size_t threads, py::handle progress = {}) {
  return {threads, [progress](std::uint64_t done) {
            const py::gil_scoped_acquire gil;
            check_interrupt();
            if (progress && !progress.is_none()) progress(done);
          }};
}

// One row of count, mean, squares, minimum and maximum for each entry.
inline OutputArray to_array(const std::vector<Moments>& moments) {
  OutputArray array({moments.size(), std::size_t{5}});
  double* out = array.mutable_data();
  for (const Moments& m : moments) {
    for (const double value : {m.count, m.mean, m.squares, m.minimum, m.maximum}) *out++ = value;
  }
  return array;
}

void bind_generators(py::module_& module);
void bind_distributions(py::module_& module);
void bind_stable_law(py::module_& module);
void bind_graphs(py::module_& module);
void bind_programs(py::module_& module);
void bind_integrator(py::module_& module);
void bind_signals(py::module_& module);
void bind_disturbances(py::module_& module);
void bind_kd_tree(py::module_& module);
void bind_summaries(py::module_& module);
void bind_ensemble(py::module_& module);

}  // namespace noisewright::bindings
