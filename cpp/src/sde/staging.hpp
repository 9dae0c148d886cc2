#pragma once

#include <algorithm>

#include "sde/run_block.hpp"

namespace variates::detail {

/// Holds the results of a block at a few output times, and then writes them path by path. Written
/// as they come, each value would go to another page of the output.
template <class T>
class Staging {
 public:
  using Output = Eigen::Ref<Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;

  /// `out` has a row for each path of the block, and `variables` columns for each time.
  Staging(const Output& out, Index variables)
      : out_(out),
        variables_(variables),
        width_(std::min(out.cols(), std::max<Index>(32 / variables, 1) * variables)),
        stride_(out.rows() + 64 / Index{sizeof(T)}),
        held_(stride_ * width_) {}

  /// `values` has variable k of the snapshot's paths. Times come in order.
  void write(const Snapshot& now, Index k, const T* values) {
    if (now.column * variables_ == first_ + width_) flush();
    last_ = (now.column + 1) * variables_;
    std::copy_n(values, now.count, &held_[(now.column * variables_ - first_ + k) * stride_]);
  }

  /// value(time, k, path) gives variable k. So few paths need no staging.
  template <class Value>
  void write(const Trail& trail, Value value) {
    flush();
    for (Index path = 0; path < out_.rows(); ++path) {
      T* to = &out_(path, first_);
      for (Index time = 0; time < trail.columns; ++time) {
        for (Index k = 0; k < variables_; ++k) *to++ = value(time, k, path);
      }
    }
    first_ = last_ += trail.columns * variables_;
  }

  void flush() {
    const Index count = last_ - first_;
    const Index rows = out_.rows();
    for (Index path = 0; count > 0 && path < rows; ++path) {
      T* const to = &out_(path, first_);
      for (Index j = 0; j < count; ++j) to[j] = held_[j * stride_ + path];
    }
    first_ = last_;
  }

 private:
  Output out_;
  Index variables_;
  Index width_;
  Index stride_;     // a cache line more than a power of two, to spread over the sets
  Index first_ = 0;  // the column of the output at which the held values start
  Index last_ = 0;
  Buffer<T> held_;
};

}  // namespace variates::detail
