#pragma once

#include <utility>

namespace variates::detail {

/// For a static constant that owns memory. It is never destroyed, since another thread may still
/// be in a call when the program exits.
template <class T>
const T& lasting(T value) {
  return *new T(std::move(value));
}

}  // namespace variates::detail
