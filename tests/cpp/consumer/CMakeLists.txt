# An outside project, built against the installed headers.
cmake_minimum_required(VERSION 3.20)
project(consumer LANGUAGES CXX)

find_package(reapprox 0.1 REQUIRED)
add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE reapprox::reapprox)
add_executable(solve solve.cpp)
target_link_libraries(solve PRIVATE reapprox::reapprox)
