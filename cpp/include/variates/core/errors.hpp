#pragma once

#include <new>
#include <stdexcept>
#include <string>

// A bad argument throws std::invalid_argument or one of the subclasses below.
namespace variates {

/// A target that no distribution can meet.
class InfeasibleError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// A rate that is above the bound given for it.
class BoundError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// A quantile function that is too rough to tabulate.
class TabulationError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// A request that cannot fit in this machine's memory, refused before any work is done.
class OutOfMemoryError : public std::bad_alloc {
 public:
  explicit OutOfMemoryError(const std::string& message) : message_(message) {}
  [[nodiscard]] const char* what() const noexcept override { return message_.what(); }

 private:
  std::runtime_error message_;  // Unlike a std::string, it copies without throwing.
};

}  // namespace variates
