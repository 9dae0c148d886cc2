#pragma once

#include <array>

#include "marginals/law.hpp"

namespace variates::detail {

/// A discrete law, with exact thresholds.
class StepLaw final : public Law {
 public:
  /// `values` ascend, and values[k] is taken at scores up to thresholds[k]; the last has none.
  StepLaw(std::vector<double> values, std::vector<double> thresholds, Index observations);

  /// A law with two values, which takes no memory beyond the object.
  StepLaw(double low, double high, double threshold) : pair_{low, high, threshold} {}

  /// The thresholds for probabilities in proportion to these positive weights.
  static std::vector<double> thresholds_for(std::span<const double> weights);

  /// That of two values, of which the higher has a probability strictly between 0 and 1.
  static double threshold_for(double probability_of_high);

  /// The probability of the first `count` values, or with `above` that of the others.
  [[nodiscard]] double probability(Index count, bool above) const;

  /// The probability of each value.
  [[nodiscard]] std::vector<double> probabilities() const;

  void at_sorted_scores(std::span<double> scores) const override;
  [[nodiscard]] std::vector<double> breaks() const override {
    return {thresholds().begin(), thresholds().end()};
  }
  [[nodiscard]] std::vector<Atom> atoms() const override;
  [[nodiscard]] Index observations() const override { return observations_; }
  [[nodiscard]] ScoreMap score_map() const override;
  [[nodiscard]] double slope_at(double /*score*/) const override { return 0; }

  [[nodiscard]] std::span<const double> values() const {
    return lists_ ? std::span<const double>(lists_->values) : std::span(pair_.data(), 2);
  }

  [[nodiscard]] std::span<const double> thresholds() const {
    return lists_ ? std::span<const double>(lists_->thresholds) : std::span(&pair_[2], 1);
  }

  /// What score_map() does for a law with two values.
  void choose_of_two(std::span<double> scores) const;

 private:
  struct Lists {
    std::vector<double> values;
    std::vector<double> thresholds;
  };

  std::unique_ptr<const Lists> lists_;
  std::array<double, 3> pair_{};  // without lists, the two values and their threshold
  Index observations_ = 0;
};

}  // namespace variates::detail
