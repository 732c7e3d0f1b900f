// The table of vector kernels, filled once for each instruction set.
//
// Unless a kernel says otherwise, `n` is a multiple of kGroup, arrays need no alignment, and the
// result in a lane depends on that lane's inputs alone.
#pragma once

#include <cstddef>
#include <cstdint>

#include "noisewright/integrator_kernels.hpp"
#include "noisewright/ops.hpp"
#include "noisewright/platform.hpp"

namespace noisewright {

// Names one family of random streams, one stream for each 64-bit index.
struct StreamKey {
  std::uint32_t key[2];  // Philox's key
  std::uint32_t tag[2];  // the upper half of its counter
};

// Constants of the Chambers-Mallows-Stuck formula for beta >= 0; stable.cpp derives them.
// Angles are in units of pi, u is the uniform behind the angle and v = 1 - u.
struct StableConstants {
  double alpha;
  double epsilon;     // 1 - alpha
  double skew;        // beta tan(pi alpha / 2); at alpha = 1, 2 beta / pi
  double sine_start;  // the numerator is sin(alpha u - sine_start)
  double sine_gap_u;  // its angle lies sine_gap_u + alpha u above -1
  double sine_gap_v;  // and sine_gap_v + alpha v below 1
  double cosine_u;    // the second cosine is sin(min(cosine_u + |epsilon| u,
  double cosine_v;    //                              cosine_v + |epsilon| v))
  double cosine_gain;
  double log2_gain;  // added to the exponent, where it cannot overflow alone
  double scale;      // carries the sign of beta
  double shift;

  // With t = u - 1/2, X is (u - zero) P(t) / (u v) * (q / (u v W))^(epsilon / alpha), where q has
  // the second cosine's two nearest zeros. P is smooth, and stands for all three sines.
  static constexpr std::size_t kMostTerms = 24;
  double zero;
  double q_u, q_v;  // q = (u + q_u) (v + q_v)
  bool even;        // then P is in t^2
  std::size_t terms;
  double polynomial[kMostTerms];  // constant term first
};

// The range of Zolotarev's integral, in units of pi. u runs from 0 to `width`, and v = width - u.
struct StableAngles {
  double alpha, epsilon;  // epsilon = 1 - alpha
  double width;
  double width_gap, alpha_gap;  // 1 - width and 1 - alpha width
  double phi_start;             // phi = 1 - alpha u - v, at the end where it is least
};

// A point near the peak of that integral.
struct StablePeak {
  static constexpr std::size_t kNodes = 32;
  StableAngles angles;
  double u, v, sin_v, sin_alpha_u, sin_phi, log_g;
  double floor;  // the least value of g
};

struct StablePanel {
  double u[StablePeak::kNodes], v[StablePeak::kNodes], g[StablePeak::kNodes];
  double density[StablePeak::kNodes], tail[StablePeak::kNodes];
};

// A monotone map from values to cells, linear near the centre and logarithmic beyond. Values that
// are not finite get the cell after the last.
struct CellMap {
  double centre;
  double inverse_width;
  int octave_bits;
  std::uint16_t cells;  // half of them on each side
};

// Moments are taken of leaves of this many values, then merged pairwise in a fixed binary tree.
constexpr std::size_t kLeaf = 1024, kLeavesTogether = 4;

// Of the finite values among some.
struct Moments {
  double count;
  double mean;
  double squares;  // the sum of squared deviations from the mean
  double minimum;
  double maximum;
};

// A complete binary tree: the root is node 1, the children of n are 2n and 2n + 1, and the nodes
// from `leaves` on are leaves.
struct TreeLayout {
  static constexpr std::size_t kBucket = 32;
  struct Split {
    double value;
    std::size_t axis;
  };
  std::size_t dimensions, leaves;
  const Split* splits;
  const double* boxes;          // [node][axis][low, high]
  const double* coordinates;    // [leaf][axis][slot], infinite in empty slots
  const std::int64_t* indices;  // [leaf][slot]
};

constexpr std::size_t kBandRows = 6, kPanelColumns = 256;

using OpKernel = void (*)(double* out, const double* const* operands, std::size_t n);
// Turns two uniforms a lane into a variate. n <= kTile, and both inputs are overwritten.
using StableKernel = void (*)(const StableConstants&, double* angle, double* radius, double* out,
                              std::size_t n);

struct Kernels {
  // Indexed by operation, then by a mask whose bit i says that operand i is a scalar.
  OpKernel elementwise[kElementwiseOps][8];
  // Indexed by the number of terms less one, then by whether the base is a scalar.
  OpKernel combine[kMostCombineTerms][2];
  // Operand 1 is a table: the number of knots, the values left and right of it, x, y, the slopes.
  OpKernel interp;

  // `state` has four words a lane: for each group of lanes, word 0 of all, then word 1, and so on.
  void (*seed_streams)(const StreamKey&, const std::uint64_t* indices, std::uint64_t* state,
                       std::size_t n);
  // One or two steps of each stream, as (k + 1/2) / 2^52: never 0 or 1, and 1 - u is exact.
  void (*next_uniforms)(std::uint64_t* state, double* first, std::size_t n);
  void (*next_uniform_pairs)(std::uint64_t* state, double* first, double* second, std::size_t n);
  // Two steps of each stream as two normal variates, of which `spare` is standard.
  void (*next_normal_pairs)(std::uint64_t* state, double mean, double deviation, double* out,
                            double* spare, std::size_t n);
  // The same of two given words a lane.
  void (*normal_pairs)(const std::uint64_t* first, const std::uint64_t* second, double mean,
                       double deviation, double* out, double* spare, std::size_t n);

  // Two such uniforms from Philox at each counter (low, high).
  void (*counter_uniforms)(std::uint64_t key, const std::uint64_t* low, const std::uint64_t* high,
                           double* first, double* second, std::size_t n);

  void (*uniform)(double low, double high, const double* u, double* out, std::size_t n);
  void (*box_muller)(double mean, double deviation, const double* angle, const double* radius,
                     double* out, std::size_t n);
  void (*normal_quantile)(const double* u, double* out, std::size_t n);
  void (*rescale)(double shift, double scale, const double* x, double* out, std::size_t n);
  void (*cauchy)(double loc, double scale, const double* u, double* out, std::size_t n);
  void (*weibull)(double shape, double scale, const double* u, double* out, std::size_t n);
  // Replaces each u by the value at the place start + span u among the knots. n <= kTile.
  void (*piecewise_linear)(const double* knots, std::size_t count, double start, double span,
                           double* u, std::size_t n);
  StableKernel stable;
  StableKernel stable_fitted;
  StableKernel stable_near_one;  // S0 for |1 - alpha| < 0.2
  StableKernel stable_at_one;

  // The integrands where ln(u / v) exceeds the peak's by start + half (1 + node).
  void (*stable_panel)(const StablePeak&, double start, double half, const double* nodes,
                       bool large, StablePanel& panel);

  // See SignalShape::locate. Returns whether all the cells could be counted.
  bool (*locate)(double origin, double cell_length, double rounding, const double* times,
                 double* cells, double* places, std::size_t n);
  // start + weights[0] rows[0] + weights[1] rows[1] + ..., for count >= 1.
  void (*weighted_sum)(double start, const double* weights, const double* const* rows,
                       std::size_t count, double* out, std::size_t n);
  // Adds to each row of `out` its sum of products with `count` <= kPanelColumns rows of `in`, in
  // their order. `bands` holds the weights as [band][input][output], for kBandRows outputs a band,
  // and `outputs` is a multiple of that. If `starts` is not null, the sums begin at its values.
  void (*panel_product)(const double* bands, const double* const* in, std::size_t count,
                        const double* starts, double* const* out, std::size_t outputs,
                        std::size_t n);
  // Sixteen coefficients, constant term first.
  void (*polynomial_16)(const double* coefficients, const double* x, double* out, std::size_t n);

  // These take any n.
  void (*find_cells)(const CellMap&, const double* values, std::uint16_t* cells, std::size_t n);
  // Lists their places in order, and returns how many. Reads whole groups.
  std::size_t (*find_nonzero)(const double* values, std::size_t n, std::uint32_t* places);
  Moments (*moments)(const double* values, std::size_t n);
  // The same for each of kLeavesTogether leaves. Returns false if a value is not finite.
  bool (*moments_of_finite)(const double* values, Moments* found);
  void (*nearest)(const TreeLayout&, const double* queries, std::size_t n, std::size_t k,
                  double* distances, std::int64_t* indices);

  IntegratorKernels integrator;
};

// The kernels in use: at first those of the best instruction set that the processor has.
const Kernels& kernels();

// For an operation of one operand.
void apply_in_place(Op op, double* values, std::size_t n);

}  // namespace noisewright
