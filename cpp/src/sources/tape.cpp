#include "noisewright/tape.hpp"

#include <algorithm>
#include <stdexcept>

namespace noisewright {
namespace {

decltype(Track::key) key_words(const StreamKey& key) {
  return {key.key[0], key.key[1], key.tag[0], key.tag[1]};
}

// Shows how many variates a law takes.
struct CountedVariates final : Uniforms {
  void next(double* out, std::size_t n) override {
    std::fill_n(out, n, 0.5);
    ++uniforms;
  }
  void next_normals(double mean, double, double* out, std::size_t n) override {
    std::fill_n(out, n, mean);
    ++normals;
  }
  std::size_t uniforms = 0, normals = 0;
};

// Each lane reads on from its own place on the tape.
class PlayedVariates final : public Uniforms {
 public:
  PlayedVariates(const double* const* places, std::size_t width) : places_(places), width_(width) {}

  void next(double* out, std::size_t n) override {
    constexpr double kRootOfHalf = 0.7071067811865476, kLeast = 0x1p-53;
    next_normals(0, -kRootOfHalf, out, n);
    const double* operand = out;
    kernels().elementwise[static_cast<std::size_t>(Op::erfc)][0](out, &operand, n);
    for (std::size_t i = 0; i < n; ++i) out[i] = std::clamp(out[i] / 2, kLeast, 1 - kLeast);
  }

  void next_normals(double mean, double deviation, double* out, std::size_t n) override {
    if (taken_ == width_) throw std::invalid_argument("a track must be as wide as its law");
    for (std::size_t i = 0; i < n; ++i) out[i] = mean + deviation * places_[i][taken_];
    ++taken_;
  }

 private:
  const double* const* places_;
  std::size_t width_, taken_ = 0;
};

}  // namespace

void Survey::replace(const TileDraw& draw, double*) {
  auto& [track, uses] = found_[key_words(draw.key)];
  CountedVariates counted;
  alignas(kCacheLine) double ignored[kGroup];
  draw.law.draw(counted, ignored, kGroup);
  track.width = std::max(track.width, counted.uniforms + counted.normals);
  track.is_normal = track.is_normal && counted.uniforms == 0;
  track.on_demand = draw.on_demand;
  for (std::size_t lane = 0; lane < draw.lanes; ++lane) {
    Use& use = uses.try_emplace(draw.numbers[lane], Use{draw.paths[lane], false}).first->second;
    use.is_shared = use.is_shared || use.path != draw.paths[lane];
  }
}

std::vector<Track> Survey::tracks() const {
  std::vector<Track> tracks;
  for (const auto& [key, found] : found_) {
    Track track = found.track;
    track.key = key;
    for (const auto& [number, use] : found.uses) {
      if (use.is_shared) track.numbers.push_back(number);
    }
    if (track.width > 0 && !track.numbers.empty()) tracks.push_back(std::move(track));
  }
  return tracks;
}

Playback::Playback(const std::vector<Track>& tracks, const double* normals,
                   std::uint64_t first_path, std::size_t paths, std::size_t columns)
    : normals_(normals), first_path_(first_path), paths_(paths), stride_(columns) {
  std::size_t column = 0;
  for (const Track& track : tracks) {
    if (track.numbers.empty() || !std::is_sorted(track.numbers.begin(), track.numbers.end())) {
      throw std::invalid_argument("a track must have numbers, in order");
    }
    tracks_[track.key] = {track, column};
    column += track.numbers.size() * track.width;
  }
  if (column != columns) throw std::invalid_argument("a tape must have a column for each variate");
  // Rows that lie a large power of two apart would all want the same few places in the cache.
  if (columns == 0 || columns % (4 * kGroup) != 0) return;
  stride_ += kGroup;
  padded_.reserve(paths * stride_);
  for (std::size_t row = 0; row < paths; ++row) {
    padded_.insert(padded_.end(), normals + row * columns, normals + (row + 1) * columns);
    padded_.resize((row + 1) * stride_);
  }
  normals_ = padded_.data();
}

void Playback::replace(const TileDraw& draw, double* values) {
  const auto found = tracks_.find(key_words(draw.key));
  if (found == tracks_.end()) return;
  const auto& [track, column] = found->second;
  const double* places[kTile];
  bool is_taped[kTile];
  std::size_t offset = 0;
  for (std::size_t lane = 0; lane < draw.lanes; ++lane) {
    const std::uint64_t number = draw.numbers[lane], row = draw.paths[lane] - first_path_;
    if (row >= paths_) throw std::invalid_argument("a tape must have a row for each path");
    if (lane > 0 && number == draw.numbers[lane - 1]) {
      is_taped[lane] = is_taped[lane - 1];
    } else {
      const auto place = std::lower_bound(track.numbers.begin(), track.numbers.end(), number);
      is_taped[lane] = place != track.numbers.end() && *place == number;
      offset = column + (is_taped[lane] ? (place - track.numbers.begin()) * track.width : 0);
    }
    places[lane] = normals_ + row * stride_ + offset;
  }
  PlayedVariates variates(places, track.width);
  alignas(kCacheLine) double played[kTile];
  draw.law.draw(variates, played, draw.lanes);
  for (std::size_t lane = 0; lane < draw.lanes; ++lane) {
    if (is_taped[lane]) values[lane] = played[lane];
  }
}

}  // namespace noisewright
