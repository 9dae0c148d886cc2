#pragma once

#include <pybind11/pybind11.h>

#include <functional>
#include <memory>

// Leaving and entering the interpreter. Once it is shutting down, Python before 3.14 ends a daemon
// thread that asks for the GIL by unwinding its stack, which aborts the process at the first
// destructor or catch-all. Such a thread is put to sleep here instead, as later Pythons do.
namespace variates::bindings {

namespace py = pybind11;

[[nodiscard]] bool is_shutting_down();

/// Releases the GIL for its lifetime.
class Unlocked {
 public:
  Unlocked();
  Unlocked(const Unlocked&) = delete;
  Unlocked& operator=(const Unlocked&) = delete;
  ~Unlocked();

 private:
  PyThreadState* state_;
};

/// Holds the GIL for its lifetime, on any thread.
class Locked {
 public:
  Locked();
  Locked(const Locked&) = delete;
  Locked& operator=(const Locked&) = delete;
  ~Locked() { PyGILState_Release(state_); }

 private:
  PyGILState_STATE state_{};
};

/// function(*arguments), with the GIL held.
py::object call_python(py::handle function, const py::tuple& arguments);

/// A reference that may be copied and dropped without the GIL.
std::shared_ptr<PyObject> shared_reference(const py::object& object);

/// Null for None.
template <class... Arguments>
std::function<void(Arguments...)> as_callback(const py::object& function) {
  if (function.is_none()) return nullptr;
  return [kept = shared_reference(function)](Arguments... arguments) {
    const Locked gil;
    call_python(kept.get(), py::make_tuple(arguments...));
  };
}

}  // namespace variates::bindings
