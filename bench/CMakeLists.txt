add_executable(bench_core core.cpp)
target_link_libraries(bench_core PRIVATE noisewright)

add_executable(raw_stream raw_stream.cpp)
target_link_libraries(raw_stream PRIVATE noisewright)
