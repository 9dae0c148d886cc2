#pragma once

#include "fields/field_kriging.hpp"

namespace variates::detail {

/// Finds what is amiss with a field's observations, and words it.
class ObservationChecks {
 public:
  using Warning = std::optional<std::string>;

  /// The observation k is values[rows[k]]. It borrows both.
  ObservationChecks(const std::vector<Index>& rows, const Vector& values)
      : rows_(rows), values_(values) {}

  [[nodiscard]] std::string name(Index k) const;

  /// Refuses different values at points that the kernel can't tell apart.
  void refuse_contradiction(const FieldKriging& kriging, const Radial& radial,
                            const Workers& workers) const;

  /// If an empirical marginal does not reach as far as some values.
  [[nodiscard]] Warning beyond_record(const Law& law) const;

  /// If no observation is correlated with any site.
  [[nodiscard]] Warning out_of_reach(const Sites& sites, const Radial& radial,
                                     const FieldKriging& kriging, const Workers& workers) const;

  /// If the draws miss the observations or the conditional law, or swing far beyond the first.
  [[nodiscard]] Warning too_smooth(const FieldKriging& kriging) const;

 private:
  const std::vector<Index>& rows_;
  const Vector& values_;
};

}  // namespace variates::detail
