#pragma once

#include "marginals/law.hpp"

namespace variates::detail {

/// A discrete law, with exact thresholds.
class StepLaw final : public Law {
 public:
  /// `values` ascend, and values[k] is taken at scores up to thresholds[k]; the last has none.
  StepLaw(std::vector<double> values, std::vector<double> thresholds, Index observations)
      : values_(std::move(values)),
        thresholds_(std::move(thresholds)),
        observations_(observations) {}

  /// The thresholds for probabilities in proportion to these positive weights.
  static std::vector<double> thresholds_for(std::span<const double> weights);

  /// The probability of the first `count` values, or with `above` that of the others.
  [[nodiscard]] double probability(Index count, bool above) const;

  /// The probability of each value.
  [[nodiscard]] std::vector<double> probabilities() const;

  void at_sorted_scores(std::span<double> scores) const override;
  [[nodiscard]] std::vector<double> breaks() const override { return thresholds_; }
  [[nodiscard]] std::vector<Atom> atoms() const override;
  [[nodiscard]] Index observations() const override { return observations_; }
  [[nodiscard]] ScoreMap score_map() const override;
  [[nodiscard]] double slope_at(double /*score*/) const override { return 0; }

  [[nodiscard]] std::span<const double> values() const { return values_; }
  [[nodiscard]] std::span<const double> thresholds() const { return thresholds_; }

 private:
  std::vector<double> values_;
  std::vector<double> thresholds_;
  Index observations_;
};

}  // namespace variates::detail
