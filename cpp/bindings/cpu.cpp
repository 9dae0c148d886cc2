// Tells which instruction-set level the CPU has, before any code that needs one is loaded.
#include <Python.h>

#include <array>

#ifdef __x86_64__
#include <cpuid.h>
#endif

namespace {

#ifdef __x86_64__
struct Registers {
  explicit Registers(unsigned leaf) { __get_cpuid_count(leaf, 0, &eax, &ebx, &ecx, &edx); }

  unsigned eax = 0;
  unsigned ebx = 0;
  unsigned ecx = 0;
  unsigned edx = 0;
};

bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

// The compiler may use any feature of a level, and a virtual machine can lack any one of them.
const char* best_level() {
  const Registers basic(1);
  const Registers more(7);
  const Registers extended(0x80000001);
  constexpr unsigned v2 =
      bit_SSE3 | bit_SSSE3 | bit_SSE4_1 | bit_SSE4_2 | bit_POPCNT | bit_CMPXCHG16B;
  constexpr unsigned v3 = bit_AVX | bit_FMA | bit_F16C | bit_MOVBE | bit_XSAVE | bit_OSXSAVE;
  constexpr unsigned v4 = bit_AVX512F | bit_AVX512BW | bit_AVX512CD | bit_AVX512DQ | bit_AVX512VL;

  // These two also ask whether the system saves the wide registers.
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !has_all(basic.ecx, v2 | v3) ||
      !has_all(more.ebx, bit_BMI | bit_BMI2) || !has_all(extended.ecx, bit_LAHF_LM | bit_LZCNT)) {
    return "baseline";
  }
  return __builtin_cpu_supports("avx512f") && has_all(more.ebx, v4) ? "avx512" : "avx2";
}
#else
const char* best_level() { return "baseline"; }
#endif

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
