#include <chrono>

#include "bindings.hpp"

namespace variates::bindings {
namespace {

void raise(const char* type, const std::exception& error) {
  py::set_error(py::module_::import("variates._errors").attr(type), error.what());
}

void translate(std::exception_ptr thrown) {  // NOLINT(performance-unnecessary-value-param)
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const InfeasibleError& error) {
    raise("InfeasibleError", error);
  } catch (const BoundError& error) {
    raise("BoundError", error);
  } catch (const TabulationError& error) {
    raise("TabulationError", error);
  } catch (const OutOfMemoryError&) {
    throw;
  } catch (const std::bad_alloc&) {
    py::set_error(PyExc_MemoryError,
                  "This call needs more memory than the process can get. Ask for less at a time.");
  }
}

}  // namespace

Execution interruptible(int threads) {
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds interval(50);
  if (is_shutting_down()) return {1};
  return {threads, [due = Clock::now() + interval]() mutable {
            if (Clock::now() < due) return;
            const Locked gil;
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
            due = Clock::now() + interval;
          }};
}

void register_core(py::module_& module) {
  py::register_local_exception_translator(translate);
#ifdef VARIATES_QUICK
  module.attr("compiler") = __VERSION__ ", with little optimisation: this build runs slowly";
#else
  module.attr("compiler") = __VERSION__;
#endif
  module.attr("simd_bits") = simd_bits();
#ifdef EIGEN_VERSION_STRING
  module.attr("eigen_version") = EIGEN_VERSION_STRING;
#else
  module.attr("eigen_version") = "3.4";
#endif
  module.def("default_threads", default_threads);
  module.def("check_draws", check_draws, "rows"_a, "columns"_a);
  module.def(
      "check_finite",
      [](const std::string& name, const InputArray& values) {
        check_finite(name, span_of(values));
      },
      "name"_a, "values"_a);
  module.def("checked_symmetric", symmetric_target, "name"_a, "matrix"_a, "names"_a);
}

}  // namespace variates::bindings
