#pragma once

#include <concepts>
#include <string>
#include <utility>
#include <vector>

#include "variates/jumps/path_options.hpp"
#include "variates/random/sampler.hpp"

namespace variates {

/// The state at the first time.
struct Start {
  Start(double value) : values(RowMatrix::Constant(1, 1, value)) {}

  /// A column vector is the state of every path. A matrix has a row for each path.
  template <class Derived>
  Start(const Eigen::MatrixBase<Derived>& state) {
    if constexpr (Derived::ColsAtCompileTime == 1) {
      values = state.transpose();
    } else {
      values = state;
    }
  }

  template <std::convertible_to<Sampler> Law>
  Start(const Law& random) : law(random) {}

  [[nodiscard]] Index variables() const {
    return law.variables() > 0 ? law.variables() : values.cols();
  }

  RowMatrix values;
  Sampler law;
};

struct Paths {
  /// A row for each path. With d variables, variable k at time j is in column j d + k.
  RowMatrix y;
  RegimeMatrix regime;
  SwitchLog log;

  /// The largest step that was allowed, and why the steps may not be accurate enough, if so.
  double dt = 0;
  std::string doubt = {};

  /// Infinite for a path that has not stopped.
  Vector stop_time = {};

  /// For each entry of PathOptions::track: a row for each path, and a column for each time.
  std::vector<RowMatrix> tracked = {};
};

/// Statistics over the paths, with a row for each output time.
struct Moments {
  Index paths = 0;
  RowMatrix mean;

  /// With k quantities, the sample covariance of i and j is in column i k + j.
  RowMatrix cov;

  /// Of the mean. It counts an antithetic pair as one, and leaves out the bias of the time steps.
  RowMatrix standard_error;

  RowMatrix regime_probability;

  /// As for Paths.
  double dt = 0;
  std::string doubt = {};
};

}  // namespace variates
