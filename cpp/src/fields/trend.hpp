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

  /// Turns standard scores at all the sites into those of the marginals.
  void apply(DrawsRef& scores, const Workers& workers) const;

 private:
  FieldTrend trend_;
  Vector means_;
};

}  // namespace variates::detail
