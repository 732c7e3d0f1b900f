// What readers that draw from their paths' streams share.
#pragma once

#include <algorithm>
#include <vector>

#include "noisewright/sources.hpp"

namespace noisewright {

// Draws from the streams of a block's paths, a tile at a time.
class StreamReader : public Reader {
 public:
  explicit StreamReader(const StreamKey& key) : key_(key) {}

  void begin(const Block& block) override {
    lanes_ = whole_groups(block.count);
    paths_ = block.indices;
    tape_ = block.tape;
    drawn_ = 0;
    tiles_.resize(ceil_div(lanes_, kTile));
    for (std::size_t lane = 0; lane < lanes_; lane += kTile) {
      tiles_[lane / kTile].seed(key_, block.indices + lane, std::min(kTile, lanes_ - lane));
    }
  }

  void remove(std::size_t lane, std::size_t last) override {
    tiles_[lane / kTile].take(lane % kTile, tiles_[last / kTile], last % kTile);
    lanes_ = whole_groups(last);
  }

 protected:
  const StreamKey& key() const { return key_; }
  std::size_t lanes() const { return lanes_; }

  void draw(const Distribution& distribution, double* out) {
    for (std::size_t lane = 0; lane < lanes_; lane += kTile) {
      const std::size_t count = std::min(kTile, lanes_ - lane);
      distribution.draw(tiles_[lane / kTile], out + lane, count);
      if (tape_ == nullptr) continue;
      std::uint64_t numbers[kTile];
      std::fill_n(numbers, count, drawn_);
      tape_->replace({key_, distribution, paths_ + lane, numbers, count}, out + lane);
    }
    ++drawn_;
  }

 private:
  StreamKey key_;
  std::size_t lanes_ = 0;
  std::vector<LaneStreams> tiles_;
  const std::uint64_t* paths_ = nullptr;
  Tape* tape_ = nullptr;
  std::uint64_t drawn_ = 0;
};

}  // namespace noisewright
