cmake_minimum_required(VERSION 3.20)
project(tail_count LANGUAGES CXX)

find_package(noisewright CONFIG REQUIRED)
add_executable(tail_count tail_count.cpp)
target_link_libraries(tail_count PRIVATE noisewright::noisewright)
