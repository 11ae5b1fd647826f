// Leaving the interpreter, and calling back into it, in a thread that may outlive it.
//
// Before Python 3.14, an exiting interpreter ends a daemon thread that asks for the GIL by
// unwinding its stack. That aborts in a destructor, and would drop objects without the GIL anywhere
// else. So such a thread is stopped where it is, as 3.14 does, and all Python code is run from
// here.
#pragma once

#include <pybind11/pybind11.h>

#include <atomic>
#include <chrono>
#include <thread>
#include <utility>

#if __has_include(<pthread.h>)
#include <pthread.h>
#endif

namespace reapprox::python {

namespace py = pybind11;

/// `enter` calls Python's C interface, which throws nothing but the end of the thread.
template <class Enter>
auto or_stop(const Enter& enter) noexcept {
  try {
    return enter();
  } catch (...) {
    while (true) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

namespace gil {

/// The threads that are at work in the core, without the GIL.
inline std::atomic<int> away{0};
/// This thread's state, while it is one of them.
inline thread_local PyThreadState* saved = nullptr;

inline void release() noexcept {
  ++away;
  saved = PyEval_SaveThread();
}

inline void acquire() noexcept {
  --away;
  or_stop([] { PyEval_RestoreThread(std::exchange(saved, nullptr)); });
}

/// The BLAS frees its buffers at exit, so the process waits until each thread has ended its slice.
inline void await_threads_at_exit() {
  Py_AtExit([] {
    while (away > 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  });
#if __has_include(<pthread.h>)
  pthread_atfork(nullptr, nullptr, [] { away = 0; });
#endif
}

}  // namespace gil

/// Lets other Python threads run.
class Released {
 public:
  Released() { gil::release(); }
  ~Released() { gil::acquire(); }
  Released(const Released&) = delete;
  Released& operator=(const Released&) = delete;
};

/// Holds the GIL, in the thread that Python called. The other members of a team never need it.
class Acquired {
 public:
  Acquired() {
    if (was_away_) gil::acquire();
  }
  ~Acquired() {
    if (was_away_) gil::release();
  }
  Acquired(const Acquired&) = delete;
  Acquired& operator=(const Acquired&) = delete;

 private:
  bool was_away_ = gil::saved != nullptr;
};

/// The new reference that `enter` gives, or else Python's error.
template <class Enter>
py::object answer_of(const Enter& enter) {
  PyObject* answer = or_stop(enter);
  if (answer == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(answer);
}

/// It may be a property.
inline py::object attribute(py::handle object, const char* name) {
  return answer_of([&] { return PyObject_GetAttrString(object.ptr(), name); });
}

template <class... Arguments>
py::object call_method(py::handle object, const char* name, const Arguments&... arguments) {
  const py::object method = attribute(object, name);
  const py::tuple given = py::make_tuple(arguments...);
  return answer_of([&] { return PyObject_Call(method.ptr(), given.ptr(), nullptr); });
}

}  // namespace reapprox::python
