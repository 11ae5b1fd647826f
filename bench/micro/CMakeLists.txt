add_executable(kernels_bench kernels.cpp)
target_link_libraries(kernels_bench PRIVATE reapprox_checks)
add_test(NAME kernels COMMAND kernels_bench)
set_tests_properties(kernels PROPERTIES LABELS bench RUN_SERIAL ON)
