# Defines the target noisewright_xsimd: an installed xsimd, or else the copy in the pythran wheel.
add_library(noisewright_xsimd INTERFACE)

find_package(xsimd 14 CONFIG QUIET)
if(xsimd_FOUND)
  target_link_libraries(noisewright_xsimd INTERFACE xsimd)
  return()
endif()

if(NOT pythran_dir)
  find_package(Python REQUIRED COMPONENTS Interpreter)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import importlib.util as u; print(u.find_spec('pythran').submodule_search_locations[0])"
    OUTPUT_VARIABLE pythran_dir OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  file(TO_CMAKE_PATH "${pythran_dir}" pythran_dir)
endif()
if(NOT EXISTS "${pythran_dir}/xsimd/xsimd.hpp")
  message(FATAL_ERROR "xsimd 14 was not found. Install it, or run: "
                      "${Python_EXECUTABLE} -m pip install pythran==0.19.0")
endif()

# Copied alone, because an old Boost lies beside it.
file(COPY "${pythran_dir}/xsimd" DESTINATION "${PROJECT_BINARY_DIR}/third_party")
target_include_directories(noisewright_xsimd SYSTEM INTERFACE "${PROJECT_BINARY_DIR}/third_party")
