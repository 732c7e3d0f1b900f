#include <algorithm>

#include "noisewright/lanes.hpp"
#include "noisewright/summaries.hpp"

namespace noisewright {

// Chan, Golub and LeVeque's update.
Moments merge(const Moments& left, const Moments& right) {
  if (left.count == 0) return right;
  if (right.count == 0) return left;
  const double count = left.count + right.count;
  const double share = right.count / count;
  const double half_gap = right.mean / 2 - left.mean / 2;  // the whole gap could overflow
  return {count, left.mean + half_gap * share + half_gap * share,
          left.squares + right.squares + 4 * half_gap * half_gap * left.count * share,
          std::min(left.minimum, right.minimum), std::max(left.maximum, right.maximum)};
}

Moments moments(const double* values, std::size_t count) {
  if (count <= kLeaf) return kernels().moments(values, count);
  Moments leaves[kLeavesTogether];
  if (count == kLeavesTogether * kLeaf && kernels().moments_of_finite(values, leaves)) {
    return merge(merge(leaves[0], leaves[1]), merge(leaves[2], leaves[3]));
  }
  std::size_t left = kLeaf;
  while (2 * left < count) left *= 2;
  return merge(moments(values, left), moments(values + left, count - left));
}

void MomentTree::add(std::uint64_t chunk, std::vector<Moments> rows) {
  const std::lock_guard lock(mutex_);
  std::uint64_t node = chunk, nodes = chunks_;
  for (int level = 0; nodes > 1; ++level, node /= 2, nodes = ceil_div(nodes, 2)) {
    const std::uint64_t sibling = node ^ 1;
    if (sibling >= nodes) continue;
    const auto found = waiting_.find({level, sibling});
    if (found == waiting_.end()) {
      waiting_[{level, node}] = std::move(rows);
      return;
    }
    for (std::size_t row = 0; row < rows.size(); ++row) {
      const Moments &own = rows[row], &other = found->second[row];
      rows[row] = node < sibling ? merge(own, other) : merge(other, own);
    }
    waiting_.erase(found);
  }
  root_ = std::move(rows);
}

}  // namespace noisewright
