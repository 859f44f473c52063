// Tells Python which builds of the kernels this processor can run.
#include <pybind11/pybind11.h>

PYBIND11_MODULE(MODULE_NAME, module) {
  module.def("instruction_sets", [] {
    pybind11::list sets;
    sets.append("baseline");
#if defined(__x86_64__)
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return sets;
    sets.append("avx2");
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512vl"))
      sets.append("avx512");
#endif
    return sets;
  });
}
