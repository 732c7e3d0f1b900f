#include "noisewright/platform.hpp"

#if defined(_WIN32)
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#else
#include <sys/mman.h>
#endif

#if defined(NOISEWRIGHT_X86_64) && defined(_MSC_VER)
#include <intrin.h>
#elif defined(NOISEWRIGHT_X86_64)
#include <cpuid.h>
#endif

namespace noisewright::platform {

#if defined(_WIN32)
ExecutableCode::ExecutableCode(const std::uint8_t* bytes, std::size_t size) : size_(size) {
  pages_ = static_cast<std::uint8_t*>(
      VirtualAlloc(nullptr, size, MEM_COMMIT | MEM_RESERVE, PAGE_READWRITE));
  if (pages_ == nullptr) return;
  memcpy(pages_, bytes, size);
  DWORD before = 0;
  is_executable_ = VirtualProtect(pages_, size, PAGE_EXECUTE_READ, &before) != 0 &&
                   FlushInstructionCache(GetCurrentProcess(), pages_, size) != 0;
}

ExecutableCode::~ExecutableCode() {
  if (pages_ != nullptr) VirtualFree(pages_, 0, MEM_RELEASE);
}
#else
ExecutableCode::ExecutableCode(const std::uint8_t* bytes, std::size_t size) : size_(size) {
  void* pages = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
  if (pages == MAP_FAILED) return;
  pages_ = static_cast<std::uint8_t*>(memcpy(pages, bytes, size));
  is_executable_ = mprotect(pages, size, PROT_READ | PROT_EXEC) == 0;
}

ExecutableCode::~ExecutableCode() {
  if (pages_ != nullptr) munmap(pages_, size_);
}
#endif

#if defined(__MINGW32__)
namespace {

template <class Function>
Function* of_system(const char* name, Function* own) {
  const auto found = GetProcAddress(LoadLibraryA("ucrtbase.dll"), name);
  return found != nullptr ? reinterpret_cast<Function*>(reinterpret_cast<void (*)()>(found)) : own;
}

}  // namespace
#define NOISEWRIGHT_OF_SYSTEM(name, parameters) of_system<double parameters>(#name, ::name)
#else
#define NOISEWRIGHT_OF_SYSTEM(name, parameters) ::name
#endif

#define NOISEWRIGHT_FORWARD(name, parameters, arguments)                                 \
  double name parameters {                                                               \
    static double(*const function) parameters = NOISEWRIGHT_OF_SYSTEM(name, parameters); \
    return function arguments;                                                           \
  }
NOISEWRIGHT_FORWARD(sin, (double x), (x))
NOISEWRIGHT_FORWARD(cos, (double x), (x))
NOISEWRIGHT_FORWARD(tan, (double x), (x))
NOISEWRIGHT_FORWARD(pow, (double x, double y), (x, y))
NOISEWRIGHT_FORWARD(tgamma, (double x), (x))

#if defined(NOISEWRIGHT_X86_64)
namespace {

struct Features {
  std::uint32_t eax, ebx, ecx, edx;
};

Features features_of(int leaf) {
  Features found{};
#if defined(_MSC_VER)
  int words[4];
  __cpuidex(words, leaf, 0);
  memcpy(&found, words, sizeof found);
#else
  __cpuid_count(leaf, 0, found.eax, found.ebx, found.ecx, found.edx);
#endif
  return found;
}

// The kinds of register that the system keeps for each thread.
std::uint64_t saved_registers() {
#if defined(_MSC_VER) && !defined(__clang__)
  return _xgetbv(0);
#else
  std::uint32_t low = 0, high = 0;
  __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return low;
#endif
}

bool has_all(std::uint64_t bits, std::uint64_t wanted) { return (bits & wanted) == wanted; }

}  // namespace

bool runs_avx2() {
  constexpr std::uint32_t kFmaXsaveAvx = 1U << 12 | 1U << 27 | 1U << 28, kAvx2 = 1U << 5;
  return features_of(0).eax >= 7 && has_all(features_of(1).ecx, kFmaXsaveAvx) &&
         has_all(saved_registers(), 0x06) && has_all(features_of(7).ebx, kAvx2);
}

bool runs_avx512() {
  constexpr std::uint32_t kFDqCdBw = 1U << 16 | 1U << 17 | 1U << 28 | 1U << 30;
  return runs_avx2() && has_all(saved_registers(), 0xE6) && has_all(features_of(7).ebx, kFDqCdBw);
}
#else
bool runs_avx2() { return false; }
bool runs_avx512() { return false; }
#endif

}  // namespace noisewright::platform
