#include "noisewright/kd_tree.hpp"

#include <algorithm>
#include <limits>
#include <stdexcept>

namespace noisewright {
namespace {

constexpr std::size_t kBucket = TreeLayout::kBucket;

}  // namespace

KDTree::KDTree(const double* points, std::size_t count, std::size_t dimensions)
    : size_(count), dimensions_(dimensions) {
  if (count == 0 || dimensions == 0) throw std::invalid_argument("a tree needs points");
  while (leaves_ * kBucket < count) leaves_ *= 2;
  splits_.resize(leaves_);
  boxes_.resize(2 * leaves_ * 2 * dimensions);
  coordinates_.assign(leaves_ * dimensions * kBucket, std::numeric_limits<double>::infinity());
  indices_.resize(leaves_ * kBucket);
  std::vector<Entry> entries(count);
  for (std::size_t i = 0; i < count; ++i) entries[i].index = static_cast<std::int64_t>(i);
  build(points, 1, entries.data(), entries.data() + count);
}

// Splits at the median of the widest side, so the depth is the same whatever the points.
void KDTree::build(const double* points, std::size_t node, Entry* first, Entry* last) {
  const auto coordinate = [&](const Entry& entry, std::size_t axis) {
    return points[static_cast<std::size_t>(entry.index) * dimensions_ + axis];
  };
  double* box = &boxes_[node * 2 * dimensions_];
  std::size_t widest = 0;
  for (std::size_t axis = 0; axis < dimensions_; ++axis) {
    double low = coordinate(*first, axis), high = low;
    for (const Entry* entry = first; entry != last; ++entry) {
      low = std::min(low, coordinate(*entry, axis));
      high = std::max(high, coordinate(*entry, axis));
    }
    box[2 * axis] = low;
    box[2 * axis + 1] = high;
    if (high - low > box[2 * widest + 1] - box[2 * widest]) widest = axis;
  }
  if (node >= leaves_) {
    const std::size_t leaf = node - leaves_;
    for (std::size_t slot = 0; first != last; ++first, ++slot) {
      indices_[leaf * kBucket + slot] = first->index;
      for (std::size_t axis = 0; axis < dimensions_; ++axis) {
        coordinates_[(leaf * dimensions_ + axis) * kBucket + slot] = coordinate(*first, axis);
      }
    }
    return;
  }
  for (Entry* entry = first; entry != last; ++entry) entry->key = coordinate(*entry, widest);
  Entry* middle = first + (last - first) / 2;
  std::nth_element(first, middle, last,
                   [](const Entry& a, const Entry& b) { return a.key < b.key; });
  splits_[node] = {middle->key, widest};
  build(points, 2 * node, first, middle);
  build(points, 2 * node + 1, middle, last);
}

void KDTree::query(const double* queries, std::size_t count, std::size_t k, double* distances,
                   std::int64_t* indices, const Execution& execution) const {
  if (k == 0 || k > size_) throw std::invalid_argument("k must be from 1 to the number of points");
  const TreeLayout layout{dimensions_,         leaves_,        splits_.data(), boxes_.data(),
                          coordinates_.data(), indices_.data()};
  run_parallel(ceil_div(count, kTile), execution, [&](Worker& worker) {
    for (std::uint64_t task = 0; worker.next(task);) {
      const std::size_t first = task * kTile;
      kernels().nearest(layout, queries + first * dimensions_, std::min(kTile, count - first), k,
                        distances + first * k, indices + first * k);
    }
  });
}

}  // namespace noisewright
