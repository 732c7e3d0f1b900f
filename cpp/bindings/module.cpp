#include "common.hpp"
#include "noisewright/instruction_sets.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace noisewright;
  module.def("available_instruction_sets", available_instruction_sets);
  module.def("instruction_set", instruction_set);
  module.def("use_instruction_set", use_instruction_set);
  module.attr("compiler") = NOISEWRIGHT_COMPILER;
  bindings::bind_generators(module);
  bindings::bind_distributions(module);
  bindings::bind_stable_law(module);
  bindings::bind_graphs(module);
  bindings::bind_programs(module);
  bindings::bind_integrator(module);
  bindings::bind_signals(module);
  bindings::bind_disturbances(module);
  bindings::bind_kd_tree(module);
  bindings::bind_summaries(module);
  bindings::bind_ensemble(module);
}
