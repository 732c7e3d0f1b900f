// Integration of M x' = f(t, x) under error control. Paths lie side by side in lanes, each at a
// time, with a step and by a method of its own.
//
// A method has too many stages to be written out as one program for a large model. So here the
// model alone is a program, and kernels combine its results.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "noisewright/program.hpp"

namespace noisewright {

using Weights = std::vector<double>;  // of the stages; those that are left out at the end are zero

// Stage i is taken at the time t + nodes[i] h, and at the state that `stages[i]` gives.
//
// An explicit method's stages are slopes, and each of its weighted sums is multiplied by h. Stage
// `last` is at the result. Any later ones serve only the interpolant.
//
// A Rosenbrock method's are changes of state, as in Hairer and Wanner, section IV.7: stage i solves
// (M / (gamma h) - J) k = f + M (couplings[i] . k) / h + time_weights[i] h df/dt.
struct Tableau {
  std::vector<Weights> stages;
  std::vector<double> nodes;
  std::size_t last;
  Weights result, error;
  // If these are given, the larger of the first two is blended with the rough one, as in DOP853.
  Weights second_error, rough_error;
  double error_order;   // the power of h in the estimate
  double safety = 0.9;  // the next step, in parts of the one that would just meet the tolerance
  // With u = 1 - s, the state at t + s h is x + s (p0 + u (p1 + s (p2 + u (p3 + ...)))).
  std::vector<Weights> interpolant;
  double stability = 0;  // explicit: the largest stable product of h and a rate of decay
  double gamma = 0;
  std::vector<Weights> couplings;
  std::vector<double> time_weights;
};

// Row i has the entries starts[i] to starts[i + 1].
struct SparsePattern {
  std::vector<std::uint32_t> starts, columns;
};

struct SparseMatrix {
  SparsePattern pattern;
  std::vector<double> values;
};

// Where one integration serves all the steps of a run. Read k then gives the state at times[k].
struct Itinerary {
  std::vector<double> edges;    // at which steps must end, from the start to the end
  std::vector<double> longest;  // step, between each two edges
  std::vector<double> margins;  // by which calls of the model keep clear of each edge
  std::vector<double> times;
};

// Each of the programs is a function. Its states are the time, the model's states, the fixed
// values, and then its results, which its step writes.
struct Integrator {
  std::size_t states, fixed;
  Program drift;
  // The entries of `pattern`, where column `states` is the time. If absent, differences are taken.
  std::optional<Program> jacobian;
  SparsePattern pattern;
  std::optional<SparseMatrix> mass;  // a row without entries is an algebraic equation
  std::optional<Program> stop;       // whether to stop, and the margin of each of its comparisons
  std::optional<Program> time_to_switch;  // for switches at times that differ by path
  double switch_margin = 0;
  bool may_slide = false;  // along a discontinuity of the drift

  // A path moves between those that are given, to whichever is cheapest.
  std::optional<Tableau> low_order, high_order, stiff;
  double relative_tolerance;
  double absolute_factor = 1;  // of the absolute tolerances among the operands
  double most_attempts;        // after which a path is given up
  std::optional<Itinerary> itinerary;
};

// The operands are: whether a path enters; the length of the span; the first and last time within
// it at which the model may be called; the states; their absolute tolerances; and the fixed values.
// Time counts from the start of the span. An itinerary takes the place of the first four, and of
// the states after the first read.
//
// The outputs are the states, which are NaN for a path that was given up; and under a stop, whether
// and when it came. Algebraic equations are solved first, so a span of length 0 does only that.
std::shared_ptr<Source> integrator_source(Integrator integrator);

}  // namespace noisewright
