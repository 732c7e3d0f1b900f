#include "noisewright/integrator.hpp"

#include "common.hpp"

namespace noisewright::bindings {
namespace {

// Each of these reads the Python class of the same name.
Tableau to_tableau(const py::object& plain) {
  Tableau tableau{};
  copy_field(plain, "stages", tableau.stages);
  copy_field(plain, "nodes", tableau.nodes);
  copy_field(plain, "last", tableau.last);
  copy_field(plain, "result", tableau.result);
  copy_field(plain, "error", tableau.error);
  copy_field(plain, "second_error", tableau.second_error);
  copy_field(plain, "rough_error", tableau.rough_error);
  copy_field(plain, "error_order", tableau.error_order);
  copy_field(plain, "safety", tableau.safety);
  copy_field(plain, "interpolant", tableau.interpolant);
  copy_field(plain, "stability", tableau.stability);
  copy_field(plain, "gamma", tableau.gamma);
  copy_field(plain, "couplings", tableau.couplings);
  copy_field(plain, "time_weights", tableau.time_weights);
  return tableau;
}

Itinerary to_itinerary(const py::object& plain) {
  const auto times = [&](const char* name) {
    return to_vector(plain.attr(name).cast<InputArray<double>>());
  };
  return {times("edges"), times("longest"), times("margins"), times("times")};
}

// From a sequence with the columns of each row.
SparsePattern to_pattern(const py::object& rows) {
  SparsePattern pattern{{0}, {}};
  for (const py::handle row : rows) {
    for (const py::handle column : row) pattern.columns.push_back(column.cast<std::uint32_t>());
    pattern.starts.push_back(pattern.columns.size());
  }
  return pattern;
}

// From a sequence with a dict for each row.
SparseMatrix to_matrix(const py::object& rows) {
  SparseMatrix matrix{to_pattern(rows), {}};
  for (const py::handle row : rows) {
    for (const auto entry : row.cast<py::dict>())
      matrix.values.push_back(entry.second.cast<double>());
  }
  return matrix;
}

Program built(const py::object& plain) { return plain.attr("build")().cast<Program>(); }

std::shared_ptr<Source> to_integrator_source(const py::object& plain) {
  Integrator problem{};
  const auto copy_if_given = [&](const char* name, auto& field, const auto& convert) {
    if (const py::object given = plain.attr(name); !given.is_none()) field = convert(given);
  };
  copy_field(plain, "states", problem.states);
  copy_field(plain, "fixed", problem.fixed);
  problem.drift = built(plain.attr("drift"));
  copy_if_given("jacobian", problem.jacobian, built);
  problem.pattern = to_pattern(plain.attr("pattern"));
  copy_if_given("mass", problem.mass, to_matrix);
  copy_if_given("stop", problem.stop, built);
  copy_if_given("time_to_switch", problem.time_to_switch, built);
  copy_field(plain, "switch_margin", problem.switch_margin);
  copy_field(plain, "may_slide", problem.may_slide);
  copy_if_given("low_order", problem.low_order, to_tableau);
  copy_if_given("high_order", problem.high_order, to_tableau);
  copy_if_given("stiff", problem.stiff, to_tableau);
  copy_field(plain, "relative_tolerance", problem.relative_tolerance);
  copy_field(plain, "absolute_factor", problem.absolute_factor);
  copy_field(plain, "most_attempts", problem.most_attempts);
  copy_if_given("itinerary", problem.itinerary, to_itinerary);
  return integrator_source(std::move(problem));
}

}  // namespace

void bind_integrator(py::module_& module) { module.def("integrator_source", to_integrator_source); }

}  // namespace noisewright::bindings
