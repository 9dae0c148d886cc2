#pragma once

#include <pybind11/eigen.h>
#include <pybind11/native_enum.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <span>

#include "interpreter.hpp"
#include "variates/variates.hpp"

namespace variates::bindings {

using namespace py::literals;

/// NumPy copies an array that is not aligned, as one from a pickle or a packed record can be.
template <class T>
using Input = py::array_t<T, int{py::detail::npy_api::NPY_ARRAY_ALIGNED_} | py::array::c_style |
                                 py::array::forcecast>;

using InputArray = Input<double>;
using OutputArray = py::array_t<double, py::array::c_style>;
using SeedWords = std::array<std::uint64_t, 2>;
using WithoutGil = py::call_guard<Unlocked>;

inline std::span<const double> span_of(const InputArray& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

template <class T>
std::vector<T> vector_of(const Input<T>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class T>
std::span<T> writable(py::array_t<T, py::array::c_style>& array) {
  return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

/// Takes what a Python function gave for as many arguments as `out` has room for.
inline void copy_values(const InputArray& values, std::span<double> out) {
  if (values.size() != std::ssize(out)) {
    throw std::invalid_argument("A function gave " + std::to_string(values.size()) +
                                " values for " + std::to_string(out.size()) + " arguments.");
  }
  std::ranges::copy(span_of(values), out.begin());
}

/// An array that takes over the vector's memory.
template <class T>
py::array_t<T> adopted(std::vector<T> values) {
  auto* const kept = new std::vector<T>(std::move(values));
  const py::capsule owner(kept, [](void* vector) { delete static_cast<std::vector<T>*>(vector); });
  return py::array_t<T>(std::ssize(*kept), kept->data(), owner);
}

/// Python finds a member by its name, which is the string that users give.
template <class Enum>
void add_enum(py::module_& module, const char* name,
              std::initializer_list<std::pair<const char*, Enum>> members) {
  py::native_enum<Enum> type(module, name, "enum.Enum");
  for (const auto& [member, value] : members) type.value(member, value);
  type.finalize();
}

inline Seed seed_of(const SeedWords& words) { return {words[0], words[1]}; }

/// Runs on `threads` threads, and gives way to Python's signal handlers, Ctrl-C among them.
Execution interruptible(int threads);

void register_aggregate(py::module_& module);
void register_core(py::module_& module);
void register_factors(py::module_& module);
void register_jumps(py::module_& module);
void register_sde(py::module_& module);
void register_stable(py::module_& module);
void register_tape(py::module_& module);
void register_estimates(py::module_& module);
void register_copula_fits(py::module_& module);
void register_field_hooks(py::module_& module);
void register_test_hooks(py::module_& module);
void register_marginals(py::module_& module);
void register_norta(py::module_& module);
void register_matching(py::module_& module);
void register_fields(py::module_& module);
void register_field_fits(py::module_& module);
void register_series(py::module_& module);
void register_reports(py::module_& module);
void register_storage(py::module_& module);

}  // namespace variates::bindings
