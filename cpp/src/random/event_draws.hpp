#pragma once

#include <cmath>
#include <numbers>

#include "random/lane_generators.hpp"

namespace variates::detail {

/// A few random numbers for one event of one path, which depend on nothing else.
class EventDraws {
 public:
  EventDraws(const Key& key, std::uint64_t path, std::uint64_t event)
      : key_(key), path_(path), event_(event) {}

  double uniform() {
    if (used_ % 2 == 0) {
      const auto [a, b] =
          threefry(simd::broadcast(path_), simd::broadcast(event_), {key_[0], key_[1] + used_});
      pair_ = {uniform_of(a)[0], uniform_of(b)[0]};
    }
    return pair_.at(used_++ % 2);
  }

  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(std::numbers::pi * uniform());
  }

 private:
  Key key_;
  std::uint64_t path_;
  std::uint64_t event_;
  std::uint64_t used_ = 0;
  std::array<double, 2> pair_{};
};

}  // namespace variates::detail
