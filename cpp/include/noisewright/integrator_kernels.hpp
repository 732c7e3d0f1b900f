// The vector kernels of integrator.hpp. A pointer to doubles is a row with one value a lane, or
// several such rows that lie `Extent::stride` apart.
#pragma once

#include <cstddef>
#include <cstdint>

namespace noisewright {

struct Extent {
  std::size_t rows, lanes, stride;
};

// Rows with a stride of their own, such as a machine's registers.
struct Rows {
  double* data;
  std::size_t stride;
};

// The sum of weights[j] terms[j], for at least one term.
struct Sum {
  std::size_t count;
  const double* weights;
  double* const* terms;
};

// Where each lane's next step lies.
struct StepRows {
  double *origin, *elapsed, *end;  // the time is origin + elapsed, and no step passes `end`
  double *first, *last;            // of the elapsed times at which the model may be called
  double *wanted, *longest;
  double *length, *reached;  // of this attempt
  double *error, *accepted;
  double* optimum;    // log2 of the length that would have met the tolerance last time
  double* countdown;  // of the attempts until a lane is flagged
  double* due;        // the elapsed time of the next output
  double* flagged;    // if its countdown has run out, or it has reached its `end`
};

// An error is measured against absolute + relative (|before| + |after|), plus `rounding` if given.
struct ErrorScale {
  const double *before, *after, *absolute, *rounding;
  double relative;
};

// See Tableau. The last two may be null.
struct Estimates {
  const double *first, *second, *rough;
};

// The factors L and U in one pattern, with rows and columns in the order of elimination.
struct LuPattern {
  std::size_t size;
  const std::uint32_t *starts, *diagonals, *columns;
  const std::uint32_t* order;    // the state that each row and column stands for
  const std::uint8_t* pivoting;  // for each column, whether rows may be exchanged there
};

// For each entry of an LuPattern: its row among the Jacobian's entries or -1, and its mass.
struct LuSources {
  const std::int32_t* jacobian;
  const double* mass;
};

struct IntegratorKernels {
  // out = base + factor sum, where base and factor may be null.
  void (*combine)(const Sum&, Rows base, const double* factor, Rows out, const Extent&);
  void (*copy)(Rows from, Rows to, std::size_t rows, std::size_t lanes);
  void (*copy_where)(const double* condition, const double* from, double* to, const Extent&);

  // Sets `length` and `reached`.
  void (*choose_lengths)(const StepRows&, std::size_t lanes);
  // The time for the model, at this part of each attempt.
  void (*stage_times)(const StepRows&, double node, double* out, std::size_t lanes);
  // The largest of the states' scaled errors, or NaN.
  void (*error_norm)(const ErrorScale&, const Estimates&, double* out, const Extent&);
  // From `error`, sets `accepted`, `wanted` and `flagged`.
  void (*judge)(const StepRows&, double error_order, double log2_safety, std::size_t lanes);
  // The states at each lane's `due`, from so many sets of terms. See Tableau::interpolant.
  void (*interpolate)(const StepRows&, const double* before, const double* after,
                      const double* terms, std::size_t count, double* out, const Extent&);

  // Factors weight M - J. Exchanges are noted in `swaps`, which is null if no column pivots.
  void (*factor)(const LuPattern&, const LuSources&, Rows jacobian, const double* weight,
                 double* values, double* swaps, std::uint32_t* scratch, const Extent&);
  void (*solve)(const LuPattern&, const double* values, const double* swaps, double* sides,
                const Extent&);
  // out += A x for a constant A.
  void (*add_product)(const std::uint32_t* starts, const std::uint32_t* columns,
                      const double* entries, const double* x, double* out, const Extent&);
  // out = weight |A| |x|, without the columns beyond x.
  void (*absolute_product)(const std::uint32_t* starts, const std::uint32_t* columns, Rows entries,
                           const double* x, double weight, double* out, const Extent&);
};

}  // namespace noisewright
