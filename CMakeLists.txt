cmake_minimum_required(VERSION 3.20...4.0)
project(noisewright VERSION 0.1.0 LANGUAGES CXX)

option(NOISEWRIGHT_PYTHON "Build the Python extension" OFF)
option(NOISEWRIGHT_TESTS "Build the core's tests (needs doctest)" OFF)
option(NOISEWRIGHT_BENCH "Build the C++ benchmarks" OFF)
option(NOISEWRIGHT_WERROR "Treat compiler warnings as errors" OFF)
set(NOISEWRIGHT_SANITIZE "" CACHE STRING "Sanitizers for the core's tests, such as address,undefined or thread")

if(SKBUILD)
  set(NOISEWRIGHT_PYTHON ON)
endif()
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

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/src/*.cpp)
list(FILTER core_sources EXCLUDE REGEX "/cpp/src/simd/[^/]*$")
add_library(noisewright STATIC ${core_sources})
add_library(noisewright::noisewright ALIAS noisewright)
target_include_directories(noisewright PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> $<INSTALL_INTERFACE:include>)
target_compile_features(noisewright PUBLIC cxx_std_17)
target_link_libraries(noisewright PUBLIC Threads::Threads)
include(cmake/Install.cmake)
# Reading these would otherwise take a third of the build.
set(usual_headers <algorithm> <atomic> <cmath> <functional> <map> <memory> <mutex> <numeric>
  <optional> <stdexcept> <string> <unordered_map> <vector>)
target_precompile_headers(noisewright PRIVATE ${usual_headers})

# Compiles cpp/src/simd once more, into the namespace `name`, with the flags that follow.
function(add_kernels target name)
  file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/src/simd/*.cpp)
  add_library(${target} OBJECT ${sources})
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/include)
  target_link_libraries(${target} PRIVATE noisewright_xsimd)
  target_compile_definitions(${target} PRIVATE NOISEWRIGHT_ISA=${name})
  target_precompile_headers(${target} PRIVATE <xsimd/xsimd.hpp> ${usual_headers})
  # GCC's temporary expression replacement would undo the interleaving of packs.
  target_compile_options(${target} PRIVATE
    -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter> ${ARGN})
endfunction()

add_kernels(kernels_baseline baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  add_kernels(kernels_avx2 avx2 -mavx2 -mfma)
  # GCC 12 reports these two inside its own AVX-512 headers. The other sets check the same source.
  add_kernels(kernels_avx512 avx512 -mfma -mavx512f -mavx512cd -mavx512dq -mavx512bw
    "$<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized$<SEMICOLON>-Wno-maybe-uninitialized>")
  set(wide_kernels $<TARGET_OBJECTS:kernels_avx2> $<TARGET_OBJECTS:kernels_avx512>)
  set(core_definitions NOISEWRIGHT_X86)
endif()
target_sources(noisewright PRIVATE $<TARGET_OBJECTS:kernels_baseline> ${wide_kernels})
target_compile_definitions(noisewright PRIVATE ${core_definitions})

if(NOISEWRIGHT_PYTHON)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  # Most of the time of each file would go on the same pybind11 code.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(_core PRIVATE noisewright)
  install(TARGETS _core DESTINATION noisewright COMPONENT python)
endif()
if(NOISEWRIGHT_TESTS)
  enable_testing()
  add_subdirectory(tests/core)
endif()
if(NOISEWRIGHT_BENCH)
  add_subdirectory(bench)
endif()
