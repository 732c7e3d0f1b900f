# The flags of each compiler. Sets avx2_flags, avx512_flags and kernel_flags, and has_wide_kernels.
# Only the multiply-adds that the source spells out are fused, so results do not depend on the compiler's choice.
if(MSVC)
  add_compile_options(/W3 /permissive- /bigobj /fp:precise /Zc:__cplusplus /Zc:preprocessor /Zc:lambda
    /wd4244 /wd4267 $<$<CXX_COMPILER_ID:Clang>:/clang:-ffp-contract=off> $<$<BOOL:${NOISEWRIGHT_WERROR}>:/WX>)
  add_compile_definitions(NOMINMAX)
  # It does not announce the multiply-adds that /arch:AVX2 includes.
  set(avx2_flags /arch:AVX2 /D__FMA__)
  set(avx512_flags /arch:AVX512 /D__FMA__)
else()
  add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -ffp-contract=off
    $<$<BOOL:${NOISEWRIGHT_WERROR}>:-Werror>)
  # GCC's temporary expression replacement would undo the interleaving of packs.
  set(kernel_flags -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter>)
  set(avx2_flags -mavx2 -mfma)
  # GCC 12 reports these two inside its own AVX-512 headers. The other sets check the same source.
  set(avx512_flags -mfma -mavx512f -mavx512cd -mavx512dq -mavx512bw
    $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized> $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
endif()

if(MINGW)
  add_compile_options(-Wa,-mbig-obj)
  # GCC does not align the stack for wide vectors there, but spills them as if it did.
  list(APPEND kernel_flags $<$<CXX_COMPILER_ID:GNU>:-Wa,-muse-unaligned-vector-move>)
  add_link_options(-static)
endif()

# On a Mac, the processor that is built for need not be the one that builds.
set(target_processors ${CMAKE_SYSTEM_PROCESSOR})
if(APPLE AND CMAKE_OSX_ARCHITECTURES)
  set(target_processors "${CMAKE_OSX_ARCHITECTURES}")
endif()
if(target_processors MATCHES "^(x86_64|AMD64|amd64)$" AND CMAKE_SIZEOF_VOID_P EQUAL 8)
  set(has_wide_kernels ON)
endif()
