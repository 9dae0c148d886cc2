#include "interpreter.hpp"

#include <chrono>
#include <thread>

namespace variates::bindings {
namespace {

// Whether this is the thread that shuts the interpreter down, which may still call into it.
thread_local bool is_last_thread = false;

[[noreturn]] void sleep_for_ever() {
  while (true) std::this_thread::sleep_for(std::chrono::hours(1));
}

// `enter` calls only Python's C functions, so nothing but the end of the thread can unwind it.
template <class Enter>
[[gnu::noinline]] void enter_or_sleep(Enter enter) {
  struct Guard {
    bool returned = false;
    ~Guard() {
      if (!returned) sleep_for_ever();
    }
  } guard;
  if (is_shutting_down() && !is_last_thread) return;
  enter();
  guard.returned = true;
}

// To be called with the GIL held, which during the shutdown only the last thread can be.
void note_last_thread() { is_last_thread = is_last_thread || is_shutting_down(); }

}  // namespace

bool is_shutting_down() {
#if PY_VERSION_HEX >= 0x030D0000
  return Py_IsFinalizing() != 0;
#else
  return _Py_IsFinalizing() != 0;
#endif
}

Unlocked::Unlocked() {
  note_last_thread();
  state_ = PyEval_SaveThread();
}

Unlocked::~Unlocked() {
  enter_or_sleep([this] { PyEval_RestoreThread(state_); });
}

Locked::Locked() {
  enter_or_sleep([this] { state_ = PyGILState_Ensure(); });
}

py::object call_python(py::handle function, const py::tuple& arguments) {
  note_last_thread();
  PyObject* result = nullptr;
  enter_or_sleep([&] { result = PyObject_CallObject(function.ptr(), arguments.ptr()); });
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

std::shared_ptr<PyObject> shared_reference(const py::object& object) {
  return {object.inc_ref().ptr(), [](PyObject* kept) {
            if (is_shutting_down()) return;
            const Locked gil;
            enter_or_sleep([kept] { Py_DECREF(kept); });
          }};
}

}  // namespace variates::bindings
