#include "noisewright/disturbances.hpp"

#include "common.hpp"

namespace noisewright::bindings {
namespace {

// From the Python class of the same name.
StepFactor to_factor(const py::object& plain) {
  StepFactor factor{};
  copy_field(plain, "steps", factor.steps);
  copy_field(plain, "rank", factor.rank);
  for (const py::handle block : plain.attr("blocks")) {
    const auto rows = [&](const char* name) {
      return to_vector(block.attr(name).cast<InputArray<std::size_t>>());
    };
    factor.blocks.push_back({to_vector(block.attr("weights").cast<InputArray<double>>()),
                             rows("inputs"), rows("outputs")});
  }
  return factor;
}

}  // namespace

void bind_disturbances(py::module_& module) {
  module.def("markov_disturbance_source", [](const std::array<double, 5>& law, double dt,
                                             const KeyWords& key) {
    return markov_disturbance_source({law[0], law[1], law[2], law[3], law[4]}, dt, stream_key(key));
  });
  module.def("factored_disturbance_source", [](const py::object& regular, std::uint64_t repeats,
                                               const py::object& last, const KeyWords& key) {
    return factored_disturbance_source(to_factor(regular), repeats, to_factor(last),
                                       stream_key(key));
  });
}

}  // namespace noisewright::bindings
