// Takes a block of paths to the end of a span, or of a window of an itinerary's times.
//
// Paths wait in a queue for their method. The batch is refilled from it as lanes come free, so that
// a slow path holds up no other.
#pragma once

#include <memory>

#include "methods.hpp"
#include "outputs.hpp"

namespace noisewright::integration {

// Their places among the source's operands.
enum OperandPlace : std::uint8_t { kEnters, kLength, kFirst, kLast, kStates };

inline double in_lane(const Operand& operand, std::size_t lane) {
  return operand.data[operand.scalar ? 0 : lane];
}

class Driver {
 public:
  Driver(const Integrator& problem, Methods::GetElimination elimination, std::size_t paths,
         Worker* worker);

  std::size_t capacity() const { return paths_.size(); }
  Path& path(std::size_t slot) { return paths_[slot]; }
  double* state(std::size_t slot) { return &states_[slot * batch_.size]; }
  Outputs& outputs() { return *outputs_; }
  double time_of(const Path& path) const;

  void reset(std::size_t slot);
  // From the operands' state.
  void begin_span(std::size_t slot, const Operand* operands);
  void enqueue(std::size_t slot);
  void run(const Operand* operands);

 private:
  void make_consistent();
  void run_method(Mode mode);
  void attempt(Method& method);
  void look_for_switches();
  void settle(Method& method, std::size_t flagged);
  bool leaves(std::size_t lane, Mode mode);
  void load(std::size_t slot, std::size_t lane);
  void enter_piece(const Path& path, std::size_t lane);
  void unload(std::size_t lane);
  double length_of(const Path& path) const;

  const Integrator& problem_;
  const Itinerary* itinerary_;
  const Operand* operands_ = nullptr;
  Batch batch_;
  Methods methods_;
  std::unique_ptr<Stopping> stopping_;
  std::unique_ptr<Function> time_to_switch_;
  std::unique_ptr<Outputs> outputs_;
  bool has_constraints_ = false, slopes_are_stale_ = true;
  std::size_t rounds_between_checks_, rounds_ = 0;

  std::vector<Path> paths_;
  std::vector<double> states_;
  std::vector<std::size_t> queues_[kModes], inconsistent_;
  std::vector<std::size_t> slots_;  // of the paths in the batch
  std::vector<std::uint32_t> flagged_;
};

}  // namespace noisewright::integration
