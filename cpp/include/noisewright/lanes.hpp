// Sizes and storage that all vector code shares.
#pragma once

#include <cstddef>
#include <new>
#include <vector>

#include "noisewright/platform.hpp"

namespace noisewright {

// Kernels work on whole groups of lanes, the width of the widest instruction set.
constexpr std::size_t kGroup = 8;
// The most lanes that a random-number kernel takes in one call: its scratch arrays stay in L1.
constexpr std::size_t kTile = 256;
constexpr std::size_t kCacheLine = 64;

constexpr std::size_t ceil_div(std::size_t count, std::size_t unit) {
  return count / unit + (count % unit != 0 ? 1 : 0);
}

constexpr std::size_t whole_groups(std::size_t lanes) { return ceil_div(lanes, kGroup) * kGroup; }

// Starts to bring an array into the second-level cache.
template <class T>
void prefetch(const T* array, std::size_t count) {
  for (std::size_t i = 0; i < count; i += kCacheLine / sizeof(T))
    platform::prefetch_line(array + i);
}

template <class T>
struct CacheLineAllocator {
  using value_type = T;
  CacheLineAllocator() = default;
  template <class U>
  CacheLineAllocator(const CacheLineAllocator<U>&) {}
  T* allocate(std::size_t count) {
    return static_cast<T*>(::operator new(count * sizeof(T), std::align_val_t{kCacheLine}));
  }
  void deallocate(T* data, std::size_t) { ::operator delete(data, std::align_val_t{kCacheLine}); }
  bool operator==(const CacheLineAllocator&) const { return true; }
  bool operator!=(const CacheLineAllocator&) const { return false; }
};

template <class T>
using AlignedVector = std::vector<T, CacheLineAllocator<T>>;

// In each row of `stride` values.
template <class Rows>
void move_lane(Rows& rows, std::size_t stride, std::size_t to, std::size_t from) {
  for (std::size_t row = 0; row < rows.size(); row += stride) rows[row + to] = rows[row + from];
}

}  // namespace noisewright
