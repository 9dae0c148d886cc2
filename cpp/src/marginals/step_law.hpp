#pragma once

#include "marginals/law.hpp"

namespace variates::detail {

/// A discrete law, with exact thresholds.
class StepLaw final : public Law {
 public:
  /// `values` ascend strictly, and `weights` are positive.
  StepLaw(std::vector<double> values, std::span<const double> weights, Index observations);

  void at_sorted_scores(std::span<double> scores) const override;
  [[nodiscard]] std::vector<double> breaks() const override { return thresholds_; }
  [[nodiscard]] std::vector<Atom> atoms() const override;
  [[nodiscard]] Index observations() const override { return observations_; }

 private:
  std::vector<double> values_;
  std::vector<double> thresholds_;  // values_[k] is taken at scores up to thresholds_[k]
  Index observations_;
};

}  // namespace variates::detail
