// What a path keeps while it is out of the batch.
#pragma once

#include <cmath>

#include "sliding.hpp"
#include "stopping.hpp"

namespace noisewright::integration {

enum Mode : std::uint8_t { kLowOrder, kHighOrder, kStiff, kModes };

// How far a path had come after some of its attempts.
struct Mark {
  double attempts = 0, distance = 0;
};

// The polynomial of one step: for each state, its end, its start and the terms of its tableau.
struct Interpolant {
  double origin = 0, elapsed = 0, length = 0, reached = -HUGE_VAL;
  std::vector<double> terms;
};

struct Path {
  enum class Status : std::uint8_t { running, arrived, stopped, lost };

  std::size_t lane = 0;  // in the machine that reads the source
  Status status = Status::running;
  Mode mode = kLowOrder;
  bool is_consistent = false;

  std::size_t piece = 0;  // of the itinerary
  double elapsed = 0, earlier_distance = 0;
  double wanted = HUGE_VAL, optimum = -HUGE_VAL, accepted = 1;  // see StepRows

  // A path is reviewed after `interval` attempts, of which `countdown` are left.
  double interval = 0, countdown = 0, attempts = 0, attempts_before_span = 0;
  Mark stretch, last_progress;
  int domain_exits = 0;  // that reviews have seen since the last progress
  int forced_steps = 0;  // that may yet be accepted whatever their error
  bool was_stuck = false;
  int stiff_signs = 0, stiff_stretches = 0, false_alarms = 0;
  bool was_stiff = false, left_high_order = false, needs_high_order = false;

  Sliding sliding;
  StopBracket bracket;
  std::size_t next_output = 0;
  Interpolant pending;  // whose step passed times that had no room yet
};

}  // namespace noisewright::integration
