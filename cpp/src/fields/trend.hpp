#pragma once

#include "fields/sites.hpp"
#include "latent/process.hpp"

namespace variates::detail {

/// Between a field's standard scores, which have its kernel, and those that its marginals take.
class ScoreTrend {
 public:
  ScoreTrend(FieldTrend trend, const Sites& sites, Index channels);

  /// The means of the scores, with a row for each point and a column for each channel.
  [[nodiscard]] Matrix means_at(const Matrix& points) const;

  /// The same at the sites, by place.
  [[nodiscard]] const Vector& means() const { return means_; }
  [[nodiscard]] const Vector& deviations() const { return trend_.deviations; }

  /// A sentence if the trend takes some sites beyond where the marginals are known, or nothing.
  [[nodiscard]] std::string warning() const;

  /// Turns standard scores at all the sites into those of the marginals.
  void apply(DrawsRef& scores, const Workers& workers) const;

 private:
  FieldTrend trend_;
  Vector means_;
};

/// Calls a trend's function, and refuses anything but a finite row for each point. A `count` of -1
/// allows any number of columns.
Matrix checked_covariates(const std::function<Matrix(const Matrix&)>& function,
                          const Matrix& points, Index count);

/// Whether the function gives a few of the samples, on their own, the covariates that they had.
bool keeps_its_covariates(const FieldTrend& trend);

/// As checked_covariates, and refuses a function that has changed since the fit.
Matrix covariates_at(const FieldTrend& trend, const Matrix& points);

/// Such as "(1.5, 20)".
std::string point_text(const Matrix& points, Index row);

}  // namespace variates::detail
