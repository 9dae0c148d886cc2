// Tells which instruction-set level the CPU has, before any code that needs one is loaded.
#include <Python.h>

#include <array>

namespace {

const char* best_level() {
#ifdef __x86_64__
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") ||
      !__builtin_cpu_supports("bmi") || !__builtin_cpu_supports("bmi2")) {
    return "baseline";
  }
  const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                    __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
                    __builtin_cpu_supports("avx512cd");
  return wide ? "avx512" : "avx2";
#else
  return "baseline";
#endif
}

int populate(PyObject* module) {
  return PyModule_AddStringConstant(module, "best_level", best_level());
}

std::array<PyModuleDef_Slot, 2> slots{{{Py_mod_exec, reinterpret_cast<void*>(populate)}, {}}};

PyModuleDef definition{PyModuleDef_HEAD_INIT, "_cpu",  nullptr, 0,      nullptr,
                       slots.data(),          nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__cpu() {  // NOLINT(bugprone-reserved-identifier): Python's own name for it
  return PyModuleDef_Init(&definition);
}
