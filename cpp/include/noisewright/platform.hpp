// All that is specific to a compiler or a system. It serves GCC, Clang and MSVC.
//
// The functions that are defined here are static, so that each instruction set has its own copy.
// With NOISEWRIGHT_PLAIN_CXX they take the forms that MSVC gets, which lets any compiler test
// those.
#pragma once

#include <math.h>
#include <string.h>

#include <cstddef>
#include <cstdint>

#define NOISEWRIGHT_TEXT_OF(words) #words
#define NOISEWRIGHT_TEXT(words) NOISEWRIGHT_TEXT_OF(words)

#if defined(__GNUC__) || defined(__clang__)
#define NOISEWRIGHT_INLINE inline __attribute__((always_inline))
#define NOISEWRIGHT_INLINE_LAMBDA __attribute__((always_inline))
#define NOISEWRIGHT_RARELY_CALLED __attribute__((noinline, cold))
#define NOISEWRIGHT_UNROLL(count) _Pragma(NOISEWRIGHT_TEXT(GCC unroll count))
#define NOISEWRIGHT_COMPILER __VERSION__
#else
#define NOISEWRIGHT_INLINE __forceinline
#define NOISEWRIGHT_INLINE_LAMBDA [[msvc::forceinline]]
#define NOISEWRIGHT_RARELY_CALLED __declspec(noinline)
#define NOISEWRIGHT_UNROLL(count)
#define NOISEWRIGHT_COMPILER "MSVC " NOISEWRIGHT_TEXT(_MSC_FULL_VER)
#endif

#if defined(_MSC_VER)
#define NOISEWRIGHT_PLAIN_CXX
#endif

#if defined(__x86_64__) || defined(_M_X64)
#define NOISEWRIGHT_X86_64
#include <xmmintrin.h>
#endif

namespace noisewright::platform {

// Generated code is called by Microsoft's convention there, and by System V's elsewhere.
#if defined(_WIN32)
constexpr bool kIsWindows = true;
#else
constexpr bool kIsWindows = false;
#endif

// A copy of some code in pages of its own, which are never writable and executable at once.
class ExecutableCode {
 public:
  ExecutableCode(const std::uint8_t* bytes, std::size_t size);
  ExecutableCode(const ExecutableCode&) = delete;
  ExecutableCode& operator=(const ExecutableCode&) = delete;
  ~ExecutableCode();
  // Null if the system refused.
  std::uint8_t* start() const { return is_executable_ ? pages_ : nullptr; }

 private:
  std::uint8_t* pages_ = nullptr;
  [[maybe_unused]] std::size_t size_;
  bool is_executable_ = false;
};

// Whether both the processor and the system support all that those kernels use.
bool runs_avx2();
bool runs_avx512();

// The C library's. Under MinGW they are the system's, since its own lose digits far from zero.
double sin(double x);
double cos(double x);
double tan(double x);
double pow(double x, double y);
double tgamma(double x);

// Into the second-level cache.
static inline void prefetch_line(const void* address) {
#if !defined(NOISEWRIGHT_PLAIN_CXX)
  __builtin_prefetch(address, 0, 2);
#elif defined(NOISEWRIGHT_X86_64)
  _mm_prefetch(static_cast<const char*>(address), _MM_HINT_T1);
#else
  static_cast<void>(address);
#endif
}

// The places of the highest and the lowest set bit, of a word that is not zero.
static inline int highest_bit(std::uint64_t word) {
#if defined(NOISEWRIGHT_PLAIN_CXX)
  int place = 0;
  for (int shift = 32; shift > 0; shift /= 2) place += (word >> (place + shift)) != 0 ? shift : 0;
  return place;
#else
  return 63 - __builtin_clzll(word);
#endif
}

static inline int lowest_bit(std::uint64_t word) {
#if defined(NOISEWRIGHT_PLAIN_CXX)
  // A power of two is exact as a float, whose exponent then says which it is.
  const auto power = static_cast<double>(word & (~word + 1));
  memcpy(&word, &power, sizeof word);
  return static_cast<int>(word >> 52) - 1023;
#else
  return __builtin_ctzll(word);
#endif
}

struct Division {
  std::uint64_t quotient, remainder;
};

// Of a b + c. Only the lower 64 bits of the quotient are kept.
static inline Division divide_product(std::uint64_t a, std::uint64_t b, std::uint64_t c,
                                      std::uint64_t divisor) {
#if defined(NOISEWRIGHT_PLAIN_CXX)
  constexpr std::uint64_t kLowerHalf = 0xFFFFFFFF;
  const std::uint64_t first =
      (a >> 32) * (b & kLowerHalf) + ((a & kLowerHalf) * (b & kLowerHalf) >> 32);
  const std::uint64_t second = (a & kLowerHalf) * (b >> 32) + (first & kLowerHalf);
  std::uint64_t low = a * b + c;
  std::uint64_t high = (a >> 32) * (b >> 32) + (first >> 32) + (second >> 32) + (low < c ? 1 : 0);
  if (high == 0) return {low / divisor, low % divisor};
  high %= divisor;
  // Long division: `low` gives its bits to the remainder, and takes those of the quotient.
  for (int bit = 0; bit < 64; ++bit) {
    const bool overflows = high >> 63 != 0;
    high = high << 1 | low >> 63;
    const bool fits = overflows || high >= divisor;
    high -= fits ? divisor : 0;
    low = low << 1 | (fits ? 1 : 0);
  }
  return {low, high};
#else
  __extension__ const auto whole = static_cast<unsigned __int128>(a) * b + c;
  return {static_cast<std::uint64_t>(whole / divisor), static_cast<std::uint64_t>(whole % divisor)};
#endif
}

}  // namespace noisewright::platform
