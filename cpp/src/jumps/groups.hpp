#pragma once

#include <vector>

#include "variates/core/types.hpp"

namespace variates::detail {

/// Sorts lanes into groups by a small key, at a cost that doesn't grow with the number of keys.
class Groups {
 public:
  void add(Index key, Index lane) {
    if (key >= std::ssize(lanes_)) lanes_.resize(key + 1);
    if (lanes_[key].empty()) keys_.push_back(key);
    lanes_[key].push_back(lane);
  }

  /// Calls body(key, lanes) for each group, and forgets them.
  template <class Body>
  void drain(Body body) {
    for (const Index key : keys_) {
      body(key, lanes_[key]);
      lanes_[key].clear();
    }
    keys_.clear();
  }

 private:
  std::vector<std::vector<Index>> lanes_;
  std::vector<Index> keys_;
};

}  // namespace variates::detail
