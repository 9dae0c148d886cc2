#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "core/buffer.hpp"
#include "core/parallel.hpp"

namespace variates::detail {

/// A few quantities of many paths: a row for each quantity, and a lane for each path. Rows are
/// aligned, and may be read and written in whole SIMD registers beyond the lanes asked for.
class Rows {
 public:
  Rows() = default;
  Rows(const Rows&) = delete;
  Rows(Rows&&) = default;
  Rows& operator=(const Rows&) = delete;
  Rows& operator=(Rows&&) = default;
  ~Rows() = default;

  /// Makes room, and keeps what the rows hold. New lanes hold 0.
  void reserve(Index rows, Index lanes) {
    if (rows > count() || lanes > capacity_) grow(std::max(rows, count()), lanes);
  }

  [[nodiscard]] Index count() const { return std::ssize(starts_); }
  [[nodiscard]] Index capacity() const { return capacity_; }
  [[nodiscard]] double* operator[](Index row) const { return starts_[row]; }
  [[nodiscard]] double* const* from(Index row = 0) const { return starts_.data() + row; }

 private:
  void grow(Index rows, Index lanes) {
    const Index capacity =
        lanes > capacity_ ? round_up(std::max(lanes, 2 * capacity_), 16) : capacity_;
    const Index stride = capacity + 8;  // An odd number of cache lines, to spread over the sets.
    Buffer<double> values(rows * stride, 0.0);
    std::vector<double*> starts(rows);
    for (Index row = 0; row < rows; ++row) {
      starts[row] = &values[row * stride];
      if (row < count()) std::copy_n(starts_[row], capacity_, starts[row]);
    }
    values_ = std::move(values);
    starts_ = std::move(starts);
    capacity_ = capacity;
  }

  Buffer<double> values_;
  std::vector<double*> starts_;
  Index capacity_ = 0;
};

}  // namespace variates::detail
