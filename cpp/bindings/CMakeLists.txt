find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
pybind11_add_module(_core NO_EXTRAS)

# Files that use the same templates compile together. There are four groups of about equal cost.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
function(add_bindings group)
  list(TRANSFORM ARGN APPEND .cpp OUTPUT_VARIABLE files)
  target_sources(_core PRIVATE ${files})
  set_source_files_properties(${files} PROPERTIES UNITY_GROUP ${group})
endfunction()
add_bindings(a_sparse sparse)
add_bindings(b_dense dense)
add_bindings(c_solvers solver rounds path batch penalty)
add_bindings(d_model module matrix loss model foreign io)

target_link_libraries(_core PRIVATE reapprox reapprox_flags)
install(TARGETS _core LIBRARY DESTINATION reapprox COMPONENT python)
