if(CMAKE_CROSSCOMPILING AND NOT SKBUILD)
  set(PYBIND11_USE_CROSSCOMPILING ON)
else()
  set(interpreter Interpreter)
endif()
find_package(Python 3.11 REQUIRED COMPONENTS ${interpreter} Development.Module)
find_package(pybind11 CONFIG REQUIRED)
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME python)

function(add_native_module target)
  pybind11_add_module(${target} NO_EXTRAS ${ARGN})
  set_common_options(${target})
  target_compile_definitions(${target} PRIVATE MODULE_NAME=${target})
  install(TARGETS ${target} DESTINATION polarfilter)
endfunction()

# One module for each instruction set. polarfilter/_base/native.py imports the best one that the processor runs.
function(add_dispatched_module name)
  foreach(set IN LISTS instruction_sets)
    add_native_module(_${name}_${set} ${ARGN})
    set_instruction_set(_${name}_${set} ${set})
    target_link_libraries(_${name}_${set} PRIVATE kernels_${set})
  endforeach()
endfunction()

# These hold no hot loop, and compile sooner so.
set(engine edge_kernels.cpp edge_solve.cpp engine.cpp image_kernels.cpp tiles.cpp)
set_source_files_properties(${engine} PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O1>)

add_native_module(_cpu cpu.cpp)
add_dispatched_module(engine ${engine})
add_dispatched_module(temporal temporal.cpp ../temporal/agreement.cpp ../temporal/motion.cpp)
add_dispatched_module(wavelets wavelets.cpp)

install(FILES ${PROJECT_SOURCE_DIR}/scenes/demo.npz DESTINATION polarfilter RENAME _demo.npz)
