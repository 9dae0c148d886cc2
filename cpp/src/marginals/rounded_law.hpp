#pragma once

#include <cmath>

#include "marginals/law.hpp"

namespace variates::detail {

/// A continuous law rounded up to whole numbers, and shifted: a discrete law with too many values
/// to list. Each of them must be so unlikely that ties, and the steps in integrals, don't matter.
class RoundedLaw final : public Law {
 public:
  RoundedLaw(std::shared_ptr<const Law> smooth, double shift)
      : smooth_(std::move(smooth)), shift_(shift) {}

  void at_sorted_scores(std::span<double> scores) const override {
    smooth_->at_sorted_scores(scores);
    round(scores);
  }

  [[nodiscard]] ScoreMap score_map() const override {
    return
        [self = shared_from_this(), this, smooth = smooth_->score_map()](std::span<double> scores) {
          smooth(scores);
          round(scores);
        };
  }

  [[nodiscard]] double slope_at(double score) const override { return smooth_->slope_at(score); }
  [[nodiscard]] std::vector<double> breaks() const override { return smooth_->breaks(); }
  [[nodiscard]] std::vector<Atom> atoms() const override { return {}; }
  [[nodiscard]] bool has_finite_variance() const override { return smooth_->has_finite_variance(); }
  [[nodiscard]] double table_error() const override { return smooth_->table_error(); }

  [[nodiscard]] const Law& smooth() const { return *smooth_; }
  [[nodiscard]] double shift() const { return shift_; }

 private:
  void round(std::span<double> values) const {
    for (double& x : values) x = std::ceil(x) + shift_;
  }

  std::shared_ptr<const Law> smooth_;
  double shift_;
};

}  // namespace variates::detail
