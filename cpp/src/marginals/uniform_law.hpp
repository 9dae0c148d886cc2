#pragma once

#include "core/lasting.hpp"
#include "marginals/law.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {

/// The uniform law on [0, 1], which as a function of the score is Φ.
class UniformLaw final : public Law {
 public:
  static const std::shared_ptr<const Law>& instance() {
    static const auto& law = lasting<std::shared_ptr<const Law>>(std::make_shared<UniformLaw>());
    return law;
  }

  void at_sorted_scores(std::span<double> scores) const override {
    for (double& score : scores) score = normal_cdf(score);
  }

  [[nodiscard]] double slope_at(double score) const override { return normal_pdf(score); }
  [[nodiscard]] std::vector<double> breaks() const override { return {}; }
  [[nodiscard]] std::vector<Atom> atoms() const override { return {}; }
};

}  // namespace variates::detail
