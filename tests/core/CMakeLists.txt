find_package(doctest CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(core_tests ${sources})
target_link_libraries(core_tests PRIVATE noisewright doctest::doctest)
add_test(NAME core COMMAND core_tests)

# Plain `cmake`, because the one that pip builds with is gone by the time the tests run.
foreach(set avx2 avx512)
  if(TARGET kernels_${set})
    add_test(NAME ${set}_stays_in_its_namespace
      COMMAND cmake -DNM=${CMAKE_NM} -DSET=${set}
              "-DOBJECTS=$<TARGET_OBJECTS:kernels_${set}>"
              -P ${CMAKE_CURRENT_SOURCE_DIR}/check_symbols.cmake)
  endif()
endforeach()
