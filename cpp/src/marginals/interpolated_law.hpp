#pragma once

#include "marginals/law.hpp"

namespace variates::detail {

/// The quantile function that is linear between the points (k / (N - 1), sorted[k]).
class InterpolatedLaw final : public Law {
 public:
  /// Takes at least two observations, in ascending order.
  explicit InterpolatedLaw(std::vector<double> sorted) : sorted_(std::move(sorted)) {}

  void at_sorted_scores(std::span<double> scores) const override;
  void at_ranks(const ScoreGrid& grid, Index first_rank, std::span<double> values) const override;
  [[nodiscard]] std::vector<double> breaks() const override;
  [[nodiscard]] std::vector<Atom> atoms() const override;
  [[nodiscard]] Index observations() const override { return std::ssize(sorted_); }
  [[nodiscard]] ScoreMap score_map() const override;
  [[nodiscard]] double slope_at(double score) const override;

  struct Density {
    double score;
    double logarithm;
  };

  /// The density of the same observations with their ties spread out: each distinct value stands at
  /// the middle of its ranks. The two ends get the scores of half a rank, and not infinite ones.
  [[nodiscard]] Density density_at(double value) const;

  [[nodiscard]] std::span<const double> sorted() const { return sorted_; }

 private:
  [[nodiscard]] double at_probability(double probability) const;

  std::vector<double> sorted_;
};

}  // namespace variates::detail
