// The search of a k-d tree. A leaf's points are measured at once, in vectors.
#include "vec.hpp"

namespace noisewright::NOISEWRIGHT_ISA {
namespace {

constexpr std::size_t kBucket = TreeLayout::kBucket, kParts = kBucket / kWidth;

// Dimensions and K are 0 where they are known only at run time.
template <std::size_t Dimensions, std::size_t K>
struct Search {
  const TreeLayout& tree;
  const double* query;
  std::size_t given_k;
  double* squares;  // of the k best distances so far, in order
  std::int64_t* indices;

  NOISEWRIGHT_INLINE std::size_t dimensions() const { return Dimensions != 0 ? Dimensions : tree.dimensions; }
  NOISEWRIGHT_INLINE std::size_t k() const { return K != 0 ? K : given_k; }
  NOISEWRIGHT_INLINE double worst() const { return squares[k() - 1]; }

  NOISEWRIGHT_INLINE double square_to_box(std::size_t node) const {
    const double* box = tree.boxes + node * 2 * dimensions();
    double sum = 0;
    for (std::size_t axis = 0; axis < dimensions(); ++axis) {
      const Vec x = query[axis];
      const double gap = (x - min(max(x, Vec(box[2 * axis])), Vec(box[2 * axis + 1]))).first();
      sum += gap * gap;
    }
    return sum;
  }

  NOISEWRIGHT_INLINE void insert(double square, std::int64_t index) {
    std::size_t place = k() - 1;
    for (; place > 0 && squares[place - 1] > square; --place) {
      squares[place] = squares[place - 1];
      indices[place] = indices[place - 1];
    }
    squares[place] = square;
    indices[place] = index;
  }

  // Takes the leaf's points nearest first, which wastes no insertion.
  NOISEWRIGHT_INLINE void visit(std::size_t leaf) {
    const double* coordinates = tree.coordinates + leaf * dimensions() * kBucket;
    Vec sums[kParts];
    for (Vec& sum : sums) sum = 0.0;
    for (std::size_t axis = 0; axis < dimensions(); ++axis, coordinates += kBucket) {
      for (std::size_t part = 0; part < kParts; ++part) {
        const Vec gap = load(coordinates + part * kWidth) - query[axis];
        sums[part] += gap * gap;  // rounded as square_to_box rounds
      }
    }
    for (std::size_t taken = 0; taken < k();) {
      Vec least = sums[0];
      for (std::size_t part = 1; part < kParts; ++part) least = min(least, sums[part]);
      if (none(least < Vec(worst()))) return;
      const double square = reduce_min(least);
      std::uint64_t slots = 0;
      for (std::size_t part = 0; part < kParts; ++part) {
        const Mask nearest = sums[part] == Vec(square);
        slots |= nearest.mask() << (part * kWidth);
        sums[part] = select(nearest, Vec(kInfinity), sums[part]);
      }
      do {
        insert(square, tree.indices[leaf * kBucket + platform::lowest_bit(slots)]);
        ++taken;
        slots &= slots - 1;
      } while (slots != 0 && square < worst());
    }
  }

  NOISEWRIGHT_INLINE void run() {
    for (std::size_t i = 0; i < k(); ++i) {
      squares[i] = kInfinity;
      indices[i] = 0;
    }
    // For each level of the way down, the other child and the squared distance to its plane.
    std::size_t others[64], pending = 0;
    double planes[64];
    for (std::size_t node = 1;;) {
      const std::size_t kept = pending;
      while (node < tree.leaves) {
        const double gap = query[tree.splits[node].axis] - tree.splits[node].value;
        node = 2 * node + static_cast<std::size_t>(gap >= 0);
        others[pending] = node ^ 1;
        planes[pending++] = gap * gap;
      }
      visit(node - tree.leaves);
      // Drops the hopeless without a branch on each.
      const std::size_t added = pending;
      pending = kept;
      for (std::size_t i = kept; i < added; ++i) {
        const double plane = planes[i];
        others[pending] = others[i];
        planes[pending] = plane;
        pending += static_cast<std::size_t>(plane < worst());
      }
      do {
        if (pending == 0) return;
        node = others[--pending];
      } while (square_to_box(node) >= worst());
    }
  }
};

template <std::size_t Dimensions, std::size_t K>
void search_all(const TreeLayout& tree, const double* __restrict queries, std::size_t count,
                std::size_t k, double* __restrict distances, std::int64_t* __restrict indices) {
  const TreeLayout layout = tree;  // a copy, which the stores below cannot alias
  for (std::size_t i = 0; i < count; ++i) {
    Search<Dimensions, K>{layout, queries + i * layout.dimensions, k, distances + i * k,
                          indices + i * k}
        .run();
  }
  for (std::size_t i = 0; i < count * k; ++i) distances[i] = ::sqrt(distances[i]);
}

void nearest(const TreeLayout& tree, const double* queries, std::size_t count, std::size_t k,
             double* distances, std::int64_t* indices) {
  // A heightmap asks for two neighbours, most often in two dimensions.
  const auto search = k != 2                 ? search_all<0, 0>
                      : tree.dimensions == 2 ? search_all<2, 2>
                                             : search_all<0, 2>;
  search(tree, queries, count, k, distances, indices);
}

}  // namespace

void add_tree_kernels(Kernels& table) { table.nearest = nearest; }

}  // namespace noisewright::NOISEWRIGHT_ISA
