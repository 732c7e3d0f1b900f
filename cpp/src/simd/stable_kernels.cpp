// Zolotarev's integrand on the nodes of one panel. stable_integral.cpp defines the symbols.
#include "elementary.hpp"

namespace noisewright::NOISEWRIGHT_ISA {
namespace {

template <class V>
NOISEWRIGHT_INLINE V if_less(V a, V b, V then, V otherwise) {
  return each(NOISEWRIGHT_LAMBDA((Vec w, Vec x, Vec y, Vec z), select(w < x, y, z)), a, b, then,
              otherwise);
}

// Everything is relative to the peak, so that a peak of any narrowness is resolved.
void stable_panel(const StablePeak& peak, double start, double half, const double* nodes,
                  bool large, StablePanel& panel) {
  const StablePeak p = peak;
  const StableAngles& a = p.angles;
  alignas(kCacheLine) double moved[StablePeak::kNodes], excess[StablePeak::kNodes];
  const auto each_node = [](const auto& body) NOISEWRIGHT_INLINE_LAMBDA {
    for_each_pack<2>(StablePeak::kNodes, body);
  };

  each_node(
      NOISEWRIGHT_LOOP(lanes) {
    const NaturalExponential odds(fma(lanes.of(nodes) + 1.0, half, start));
    const auto share = 1.0 / fma(odds.value(), p.u, p.v);
    lanes.put(panel.u, share * odds.value() * (p.u * a.width));
    lanes.put(panel.v, share * (p.v * a.width));
    lanes.put(moved, share * odds.less_one() * p.u * p.v);
  });
  each_node(
      NOISEWRIGHT_LOOP(lanes) {
    using V = decltype(lanes.of(nodes));
    const V u = lanes.of(panel.u), v = lanes.of(panel.v), step = lanes.of(moved);
    // Q / Q(peak) - 1, times sin(v), with the cancellation done on paper.
    const V supplement = a.width_gap + min(u, p.u) + min(v, p.v);
    const V sin_step = flip_sign(sin_pi_half(min(abs(step), supplement)), to_bits(step));
    const V small = (a.epsilon / 2) * step;
    const V product = sin_pi_half(small) * sin_pi_half(0.5 - abs(fma(u, a.alpha, small)));
    lanes.put(excess,
              fma(sin_step, p.sin_phi / p.sin_alpha_u, product * (-2 * p.sin_v / p.sin_alpha_u)));
  });
  each_node(
      NOISEWRIGHT_LOOP(lanes) {
    using V = decltype(lanes.of(nodes));
    const V u = lanes.of(panel.u), v = lanes.of(panel.v);
    const V inverse = 1.0 / sin_pi_half(min(v, a.width_gap + u));
    const V phi = fma(a.epsilon > 0 ? u : v, ::fabs(a.epsilon), a.phi_start);
    const V sin_phi = sin_pi_half(min(phi, fma(u, a.alpha, v)));
    const V sin_alpha_u = sin_pi_half(min(a.alpha * u, fma(v, a.alpha, a.alpha_gap)));
    const V change = lanes.of(excess) * inverse,
            whole = sin_alpha_u * inverse * (p.sin_v / p.sin_alpha_u);
    const V distance = abs(whole - 1.0), near = 1.0 + change;
    const V log_q = log_normal(if_less<V>(distance, 0.4, near, whole)) +
                    if_less<V>(distance, 0.4, (change - (near - 1.0)) * (1.0 - change), 0.0);
    const V rest = log_normal(sin_phi * inverse * (p.sin_v / p.sin_phi)) + p.log_g;
    lanes.put(panel.g, min(max(fma(log_q, a.alpha / a.epsilon, rest), -250.0), 250.0));
  });
  each_node(
      NOISEWRIGHT_LOOP(lanes) {
    using V = decltype(lanes.of(nodes));
    const V g = NaturalExponential(lanes.of(panel.g)).value();
    const V fall = min(p.floor - g, 0.0);
    const NaturalExponential kept(max(fall, -400.0));
    const V measure = lanes.of(panel.u) * (1 / a.width) * lanes.of(panel.v);
    const V surviving = if_less<V>(fall, -400.0, 0.0, kept.value()) * measure;
    lanes.put(panel.g, g);
    lanes.put(panel.density, g * surviving);
    lanes.put(panel.tail, large ? surviving : (0.0 - kept.less_one()) * measure);
  });
}

}  // namespace

void add_stable_kernels(Kernels& table) { table.stable_panel = stable_panel; }

}  // namespace noisewright::NOISEWRIGHT_ISA
