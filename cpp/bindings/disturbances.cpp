#include "noisewright/disturbances.hpp"

#include "common.hpp"

namespace noisewright::bindings {
namespace {

StepFactor to_factor(const InputArray<double>& matrix) {
  require(matrix.ndim() == 2, "a factor must be a matrix");
  return {static_cast<std::size_t>(matrix.shape(0)), static_cast<std::size_t>(matrix.shape(1)),
          to_vector(matrix)};
}

}  // namespace

void bind_disturbances(py::module_& module) {
  module.def("markov_disturbance_source", [](const std::array<double, 5>& law, double dt,
                                             const KeyWords& key) {
    return markov_disturbance_source({law[0], law[1], law[2], law[3], law[4]}, dt, stream_key(key));
  });
  module.def("factored_disturbance_source",
             [](const InputArray<double>& regular, std::uint64_t repeats,
                const InputArray<double>& last, const KeyWords& key) {
               return factored_disturbance_source(to_factor(regular), repeats, to_factor(last),
                                                  stream_key(key));
             });
}

}  // namespace noisewright::bindings
