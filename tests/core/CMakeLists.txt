find_package(doctest CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(core_tests ${sources})
target_link_libraries(core_tests PRIVATE doctest::doctest)
# Most of the time of each file would go on the same headers. So the names that are private to a
# file must differ within the core, and within its tests.
set_target_properties(core_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
list(FILTER sources EXCLUDE REGEX "main.cpp$")
set_source_files_properties(${sources} PROPERTIES UNITY_GROUP tests)
set_source_files_properties(${core_sources} PROPERTIES UNITY_GROUP core)
if(NOISEWRIGHT_SANITIZE)
  set(checks -fsanitize=${NOISEWRIGHT_SANITIZE} -fno-sanitize-recover=all)
  # The kernels are checked as the baseline alone, and without what keeps their packs out of
  # registers: otherwise they take twenty minutes to compile.
  add_kernels(kernels_checked baseline ${checks} -fno-sanitize-address-use-after-scope
    -fno-sanitize=null,alignment,object-size,pointer-overflow,bounds)
  set_target_properties(kernels_checked PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0
    DISABLE_PRECOMPILE_HEADERS ON)
  set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS "-O0;-fno-sanitize=all")
  target_sources(core_tests PRIVATE ${core_sources} $<TARGET_OBJECTS:kernels_checked> ${wide_kernels})
  target_include_directories(core_tests PRIVATE ${PROJECT_SOURCE_DIR}/cpp/include)
  target_compile_definitions(core_tests PRIVATE ${core_definitions})
  target_compile_options(core_tests PRIVATE ${checks} -Og -g1)
  target_link_libraries(core_tests PRIVATE Threads::Threads ${checks})
else()
  target_link_libraries(core_tests PRIVATE noisewright)
endif()
add_test(NAME core COMMAND core_tests)

# Plain `cmake`, because the one that pip builds with is gone by the time the tests run.
foreach(set avx2 avx512)
  if(TARGET kernels_${set} AND NOT WIN32 AND NOT APPLE)  # the check reads ELF symbols
    add_test(NAME ${set}_stays_in_its_namespace
      COMMAND cmake -DNM=${CMAKE_NM} -DSET=${set}
              "-DOBJECTS=$<TARGET_OBJECTS:kernels_${set}>"
              -P ${CMAKE_CURRENT_SOURCE_DIR}/check_symbols.cmake)
  endif()
endforeach()
