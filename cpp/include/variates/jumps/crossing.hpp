#pragma once

#include <cstdint>
#include <string>
#include <utility>

#include "variates/tape/function.hpp"

// What can be watched along the path of an SDE. Each `of` takes (t, y) and gives a number. If it is
// empty it stands for the state, which must then have one variable.
namespace variates {

/// The first time that a quantity reaches a level, which is a number or a function of t.
struct Crossing {
  bool is_upward;
  Function level;
  Function of = {};
};

struct Above : Crossing {
  explicit Above(Function to, Function quantity = {})
      : Crossing{true, std::move(to), std::move(quantity)} {}
};

struct Below : Crossing {
  explicit Below(Function to, Function quantity = {})
      : Crossing{false, std::move(to), std::move(quantity)} {}
};

/// A running statistic of a quantity, from the start of a path until it stops.
struct Track {
  enum class Kind : std::uint8_t { maximum, minimum, integral };

  Kind kind;
  Function of = {};

  /// What messages call it.
  std::string name = {};
};

struct Maximum : Track {
  explicit Maximum(Function quantity = {}) : Track{Kind::maximum, std::move(quantity)} {}
};

struct Minimum : Track {
  explicit Minimum(Function quantity = {}) : Track{Kind::minimum, std::move(quantity)} {}
};

struct Integral : Track {
  explicit Integral(Function quantity = {}) : Track{Kind::integral, std::move(quantity)} {}
};

}  // namespace variates
