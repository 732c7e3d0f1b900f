// Noise that the caller supplies, as standard normal variates, in place of some random draws. A run
// is then a function of those, which can be spread evenly or steered toward a rare failure.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <vector>

#include "noisewright/distributions.hpp"

namespace noisewright {

// One draw for each of up to kTile lanes. Its key, its path and its number say which draw it is.
struct TileDraw {
  const StreamKey& key;
  const Distribution& law;
  const std::uint64_t *paths, *numbers;
  std::size_t lanes;  // whole groups
  // Whether paths take these draws as they need them. The numbers are then the bits of doubles.
  bool on_demand = false;
};

// Sources show it each draw that they have made.
class Tape {
 public:
  virtual ~Tape() = default;
  virtual void replace(const TileDraw& draw, double* values) = 0;
};

// Some draws under one key.
struct Track {
  std::array<std::uint32_t, 4> key;
  std::vector<std::uint64_t> numbers;  // increasing
  std::size_t width = 0;               // variates a draw
  bool is_normal = true;               // whether the law takes its variate as it is
  bool on_demand = false;
};

// Replaces nothing, and finds the draws that several paths make. For one thread.
class Survey final : public Tape {
 public:
  void replace(const TileDraw& draw, double* values) override;
  std::vector<Track> tracks() const;

 private:
  struct Use {
    std::uint64_t path;
    bool is_shared;
  };
  struct Found {
    Track track;
    std::map<std::uint64_t, Use> uses;
  };
  std::map<decltype(Track::key), Found> found_;
};

// `normals` has a row for each path from `first_path` on, with the tracks one after another. It
// must outlive the playback, which any threads may share.
class Playback final : public Tape {
 public:
  Playback(const std::vector<Track>& tracks, const double* normals, std::uint64_t first_path,
           std::size_t paths, std::size_t columns);
  void replace(const TileDraw& draw, double* values) override;

 private:
  struct Placed {
    Track track;
    std::size_t column;
  };
  std::map<decltype(Track::key), Placed> tracks_;
  const double* normals_;
  std::uint64_t first_path_;
  std::size_t paths_, stride_;
  std::vector<double> padded_;
};

}  // namespace noisewright
