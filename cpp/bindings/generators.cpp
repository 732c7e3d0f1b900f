#include "noisewright/generators.hpp"

#include <algorithm>

#include "common.hpp"

namespace noisewright::bindings {
namespace {

// The layout of NumPy's bitgen_t.
struct NumpyBitGenerator {
  void* state;
  std::uint64_t (*next_uint64)(void*);
  std::uint32_t (*next_uint32)(void*);
  double (*next_double)(void*);
  std::uint64_t (*next_raw)(void*);
};

Generator& as_generator(void* state) { return *static_cast<Generator*>(state); }

// The owner of the capsule must keep the generator alive.
void install(Generator& generator, const py::capsule& capsule) {
  void* target = PyCapsule_GetPointer(capsule.ptr(), "BitGenerator");
  if (target == nullptr) throw py::error_already_set();
  *static_cast<NumpyBitGenerator*>(target) = {
      &generator, [](void* state) { return as_generator(state).next_64(); },
      [](void* state) { return as_generator(state).next_32(); },
      [](void* state) {
        double value = 0;
        as_generator(state).fill_random(&value, 1);
        return value;
      },
      [](void* state) {
        std::uint64_t word = 0;
        as_generator(state).fill_raw(&word, 1);
        return word;
      }};
}

// Calls fill(out, first, count) on successive parts of a new array, without the GIL.
template <class T, class Fill>
py::array filled(std::size_t count, const Fill& fill) {
  constexpr std::size_t kPart = std::size_t{1} << 18;
  py::array_t<T> values(static_cast<py::ssize_t>(count));
  T* out = values.mutable_data();
  {
    const py::gil_scoped_release released;
    run_parallel(1, interruptible(1), [&](Worker& worker) {
      for (std::size_t first = 0; first < count; first += kPart) {
        worker.throw_if_cancelled();
        fill(out + first, first, std::min(kPart, count - first));
      }
    });
  }
  return std::move(values);
}

py::array raw(Generator& generator, std::size_t count) {
  const auto fill = [&](auto* out, std::size_t, std::size_t n) { generator.fill_raw(out, n); };
  return generator.raw_bits() == 32 ? filled<std::uint32_t>(count, fill)
                                    : filled<std::uint64_t>(count, fill);
}

py::array random(Generator& generator, std::size_t count) {
  return filled<double>(
      count, [&](double* out, std::size_t, std::size_t n) { generator.fill_random(out, n); });
}

py::array dircs_at(std::uint64_t seed, std::uint64_t iterations, const InputArray<double>& times) {
  const Dircs dircs(seed, iterations);
  const double* at = times.data();
  return filled<double>(times.size(), [&](double* out, std::size_t first, std::size_t n) {
    for (std::size_t i = 0; i < n; ++i) out[i] = top_53_bits(dircs.at(at[first + i]));
  });
}

}  // namespace

void bind_generators(py::module_& module) {
  py::class_<Generator>(module, "Generator")
      .def(py::init(&make_generator))
      .def("install", install)
      .def("raw", raw)
      .def("random", random)
      .def_property("state", &Generator::state, &Generator::set_state);
  module.def("dircs_at", dircs_at);
  module.def("split_mix", split_mix);
}

}  // namespace noisewright::bindings
