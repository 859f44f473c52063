// Tells Python which builds of the kernels this processor can run.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "instruction_sets.hpp"

PYBIND11_MODULE(MODULE_NAME, module) { module.def("instruction_sets", instruction_sets); }
