#pragma once

#include <functional>
#include <string>
#include <vector>

#include "variates/core/execution.hpp"
#include "variates/core/types.hpp"

namespace variates {

struct NearestCorrelationOptions {
  /// No eigenvalue of the result is below this. Between 0 and 1.
  double min_eigenvalue = 0.0;

  /// What error messages call the variables; by default, their positions.
  std::vector<std::string> names = {};

  Execution execution = {};

  /// Symmetric and not negative. They multiply the differences before those are squared.
  Matrix weights = {};

  /// Symmetric. The entries that must stay as they are.
  Eigen::Matrix<bool, Eigen::Dynamic, Eigen::Dynamic> fixed = {};

  /// Called if the search does not converge. The result is then valid, but may not be the nearest.
  /// Without this function, std::runtime_error is thrown instead.
  std::function<void(const std::string&)> on_warning = nullptr;
};

/// The correlation matrix nearest to a symmetric `matrix` in the Frobenius norm.
/// One that is valid already is returned as it is. A pair with NaN on both sides, or with the
/// weight 0, is unknown, and gets the value that makes the determinant greatest.
Matrix nearest_correlation(const Matrix& matrix, const NearestCorrelationOptions& options = {});

}  // namespace variates
