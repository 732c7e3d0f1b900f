// Stages, errors and step control for the integrator.
#include "math.hpp"

namespace noisewright::NOISEWRIGHT_ISA {
namespace {

template <bool kBase, bool kFactor>
NOISEWRIGHT_INLINE void combine_rows(Sum sum, Rows base, const double* factor, Rows out, Extent extent) {
  for (std::size_t row = 0; row < extent.rows; ++row) {
    const std::size_t at = row * extent.stride;
    for_each_pack(extent.lanes, NOISEWRIGHT_LOOP(lanes) {
      auto total = lanes.of(sum.terms[0] + at) * sum.weights[0];
      for (std::size_t j = 1; j < sum.count; ++j) {
        total = fma(sum.weights[j], lanes.of(sum.terms[j] + at), total);
      }
      if (kBase) {
        const auto start = lanes.of(base.data + row * base.stride);
        total = kFactor ? fma(lanes.of(factor), total, start) : start + total;
      } else if (kFactor) {
        total = lanes.of(factor) * total;
      }
      lanes.put(out.data + row * out.stride, total);
    });
  }
}

void combine(const Sum& sum, Rows base, const double* factor, Rows out, const Extent& extent) {
  if (base.data == nullptr) {
    if (factor == nullptr) return combine_rows<false, false>(sum, base, factor, out, extent);
    return combine_rows<false, true>(sum, base, factor, out, extent);
  }
  if (factor == nullptr) return combine_rows<true, false>(sum, base, factor, out, extent);
  combine_rows<true, true>(sum, base, factor, out, extent);
}

void copy(Rows from, Rows to, std::size_t rows, std::size_t count) {
  for (std::size_t row = 0; row < rows; ++row) {
    for_each_pack(count, NOISEWRIGHT_LOOP(lanes) {
      lanes.put(to.data + row * to.stride, lanes.of(from.data + row * from.stride));
    });
  }
}

void copy_where(const double* condition, const double* from, double* to, const Extent& extent) {
  const std::size_t stride = extent.stride, end = extent.rows * stride, lanes = extent.lanes;
  for (std::size_t i = 0; i < lanes; i += kWidth) {
    const Mask copies = load(condition + i) != Vec(0.0);
    for (std::size_t at = i; at < end; at += stride) {
      store(to + at, select(copies, load(from + at), load(to + at)));
    }
  }
}

// A step is stretched by this much if that spares it a tiny successor.
constexpr double kStretch = 1.01;

void choose_lengths(const StepRows& rows, std::size_t lanes) {
  const StepRows step = rows;
  for (std::size_t i = 0; i < lanes; i += kWidth) {
    const Vec elapsed = load(step.elapsed + i), end = load(step.end + i);
    const Vec wanted = min(load(step.wanted + i), load(step.longest + i));
    const Mask arrives = end - elapsed <= kStretch * wanted;
    store(step.length + i, select(arrives, end - elapsed, wanted));
    store(step.reached + i, select(arrives, end, elapsed + wanted));
  }
}

void stage_times(const StepRows& rows, double node, double* out, std::size_t lanes) {
  const StepRows step = rows;
  for (std::size_t i = 0; i < lanes; i += kWidth) {
    const Vec time = node == 1 ? load(step.reached + i)
                               : fma(Vec(node), load(step.length + i), load(step.elapsed + i));
    store(out + i,
          load(step.origin + i) + min(max(time, load(step.first + i)), load(step.last + i)));
  }
}

// Step control needs only a few digits. x is normal, and so is its reciprocal.
NOISEWRIGHT_INLINE Vec rough_reciprocal(Vec x) {
#if defined(__AVX512F__)
  return _mm512_rcp14_pd(x);
#else
  return 1.0 / x;
#endif
}

// Within 0.01, from the bits of a positive x.
NOISEWRIGHT_INLINE Vec rough_log2(Vec x) {
  const Bits bits = to_bits(x);
  const Vec exponent = from_bits((bits >> 52) | 0x4330000000000000) - (0x1p52 + 1023);
  const Vec excess = from_bits((bits & ~kTopTwelveBits) | kOneBits) - 1.0;
  return fma(excess, fma(excess, Vec(-0.345), Vec(1.345)), exponent);
}

template <bool kBlends>
NOISEWRIGHT_INLINE void find_errors(ErrorScale scale, Estimates estimates, double* out, Extent extent) {
  const std::size_t end = extent.rows * extent.stride;
  for (std::size_t i = 0; i < extent.lanes; i += kWidth) {
    Vec largest = 0.0, roughest = 1e-100, poison = 0.0;
    for (std::size_t at = i; at < end; at += extent.stride) {
      const Vec size = abs(load(scale.before + at)) + abs(load(scale.after + at));
      Vec allowed = fma(Vec(scale.relative), size, load(scale.absolute + at));
      if (scale.rounding != nullptr) allowed += abs(load(scale.rounding + at));
      Vec error = abs(load(estimates.first + at));
      poison = fma(error + allowed, Vec(0.0), poison);
      const Vec weight = rough_reciprocal(max(allowed, Vec(1e-305)));
      if (kBlends) {
        error = max(error, abs(load(estimates.second + at)));
        roughest = max(roughest, abs(load(estimates.rough + at)) * weight);
      }
      largest = max(largest, error * weight);
    }
    if (kBlends) {
      largest = min(largest, Vec(1e100));
      largest *= min(largest * rough_reciprocal(0.1 * min(roughest, Vec(1e100))), Vec(1.0));
    }
    store(out + i, largest + poison);
  }
}

void error_norm(const ErrorScale& scale, const Estimates& estimates, double* out,
                const Extent& extent) {
  if (estimates.rough == nullptr) return find_errors<false>(scale, estimates, out, extent);
  find_errors<true>(scale, estimates, out, extent);
}

// These are logarithms to the base 2. The next step is between 0.2 and 6 times the last.
constexpr double kMinFactor = -2.3, kMaxFactor = 2.6;
// An error this large, or NaN, says nothing of the right length, so the step is cut hard.
constexpr double kWildError = 1e8, kWildFactor = -5.6;

// Predictive control: where the best length is falling, the fall is taken to go on.
void judge(const StepRows& rows, double error_order, double log2_safety, std::size_t lanes) {
  const StepRows step = rows;
  const double exponent = -1 / error_order;
  for (std::size_t i = 0; i < lanes; i += kWidth) {
    const Vec error = load(step.error + i), length = load(step.length + i);
    const Mask accepted = error <= Vec(1.0), tame = error < Vec(kWildError);
    const Vec room = rough_log2(max(error, Vec(1e-30))) * exponent;
    const Vec before = load(step.optimum + i);
    const Vec optimum = rough_log2(length) + room;
    // A step that was cut short, or whose error is far too small, says little about the next.
    const Vec wanted = load(step.wanted + i);
    const Mask informs = accepted & (room < Vec(kMaxFactor));
    const Vec trend = select(informs, max(min(optimum - before, Vec(0.0)), Vec(-1.0)), Vec(0.0));
    const Vec most = select(load(step.accepted + i) != Vec(0.0), Vec(kMaxFactor), Vec(0.0));
    Reals<1> power;
    power.part[0] =
        select(tame, min(max(room + trend + log2_safety, Vec(kMinFactor)), most), Vec(kWildFactor));
    const Vec next = length * exp2_clamped(power).part[0];
    const Mask keeps = accepted & ~informs;
    store(step.wanted + i, select(keeps, max(next, wanted), next));
    store(step.optimum + i, select(informs, optimum, select(accepted, Vec(-kInfinity), before)));
    store(step.accepted + i, select(accepted, Vec(1.0), Vec(0.0)));
    const Vec countdown = load(step.countdown + i) - 1.0;
    store(step.countdown + i, countdown);
    const Mask flagged =
        (countdown <= Vec(0.0)) | (accepted & (load(step.reached + i) >= load(step.end + i)));
    store(step.flagged + i, select(flagged, Vec(1.0), Vec(0.0)));
  }
}

void interpolate(const StepRows& rows, const double* before, const double* after,
                 const double* terms, std::size_t count, double* out, const Extent& extent) {
  const StepRows step = rows;
  const std::size_t stride = extent.stride, end = extent.rows * stride;
  for_each_pack(extent.lanes, NOISEWRIGHT_LOOP(lanes) {
    const auto due = lanes.of(step.due), reached = lanes.of(step.reached);
    const auto part = (due - lanes.of(step.elapsed)) / lanes.of(step.length), rest = 1.0 - part;
    for (std::size_t at = 0; at < end; at += stride) {
      decltype(lanes.of(out)) change = 0.0;
      for (std::size_t k = count; k-- > 0;) {
        change = lanes.of(terms + k * end + at) + change;
        change = k % 2 == 0 ? part * change : rest * change;
      }
      const auto at_end = [](Vec a, Vec b, Vec yes, Vec no)
                              NOISEWRIGHT_INLINE_LAMBDA { return select(a == b, yes, no); };
      lanes.put(out + at,
                each(at_end, due, reached, lanes.of(after + at), lanes.of(before + at) + change));
    }
  });
}

}  // namespace

void add_step_kernels(Kernels& table) {
  table.integrator.combine = combine;
  table.integrator.copy = copy;
  table.integrator.copy_where = copy_where;
  table.integrator.choose_lengths = choose_lengths;
  table.integrator.stage_times = stage_times;
  table.integrator.error_norm = error_norm;
  table.integrator.interpolate = interpolate;
  table.integrator.judge = judge;
}

}  // namespace noisewright::NOISEWRIGHT_ISA
