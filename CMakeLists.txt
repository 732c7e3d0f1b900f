cmake_minimum_required(VERSION 3.20...4.0)
project(noisewright LANGUAGES CXX)

option(NOISEWRIGHT_PYTHON "Build the Python extension" ${SKBUILD})
option(NOISEWRIGHT_TESTS "Build the core's tests (needs doctest)" OFF)
option(NOISEWRIGHT_BENCH "Build the C++ benchmarks" OFF)
option(NOISEWRIGHT_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# Only the multiply-adds that the source spells out are fused, so results do not depend on the compiler's choice.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -ffp-contract=off)
if(NOISEWRIGHT_WERROR)
  add_compile_options(-Werror)
endif()

if(NOISEWRIGHT_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
endif()
find_package(Threads REQUIRED)
include(cmake/Xsimd.cmake)

file(GLOB core_sources CONFIGURE_DEPENDS cpp/src/*.cpp)
add_library(noisewright STATIC ${core_sources})
add_library(noisewright::noisewright ALIAS noisewright)
target_include_directories(noisewright PUBLIC cpp/include)
target_link_libraries(noisewright PUBLIC Threads::Threads PRIVATE noisewright_xsimd)

# Compiles cpp/src/simd once more, into the namespace `name`, with the flags that follow.
function(add_instruction_set name)
  file(GLOB sources CONFIGURE_DEPENDS cpp/src/simd/*.cpp)
  add_library(kernels_${name} OBJECT ${sources})
  target_include_directories(kernels_${name} PRIVATE cpp/include)
  target_link_libraries(kernels_${name} PRIVATE noisewright_xsimd)
  target_compile_definitions(kernels_${name} PRIVATE NOISEWRIGHT_ISA=${name})
  # GCC's temporary expression replacement would undo the interleaving of packs.
  target_compile_options(kernels_${name} PRIVATE
    -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter> ${ARGN})
  target_sources(noisewright PRIVATE $<TARGET_OBJECTS:kernels_${name}>)
endfunction()

add_instruction_set(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  add_instruction_set(avx2 -mavx2 -mfma)
  add_instruction_set(avx512 -mfma -mavx512f -mavx512cd -mavx512dq -mavx512bw)
  # GCC 12 reports these inside its own AVX-512 headers. The other sets check the same source.
  target_compile_options(kernels_avx512 PRIVATE
    "$<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized;-Wno-maybe-uninitialized>")
  target_compile_definitions(noisewright PRIVATE NOISEWRIGHT_X86)
endif()

if(NOISEWRIGHT_PYTHON)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  target_link_libraries(_core PRIVATE noisewright)
  install(TARGETS _core DESTINATION noisewright)
endif()
if(NOISEWRIGHT_TESTS)
  enable_testing()
  add_subdirectory(tests/core)
endif()
if(NOISEWRIGHT_BENCH)
  add_subdirectory(bench)
endif()
