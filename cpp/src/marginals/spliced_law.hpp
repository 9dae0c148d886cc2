#pragma once

#include <algorithm>

#include "marginals/quadrature.hpp"
#include "marginals/step_law.hpp"

namespace variates::detail {

/// A law on the whole numbers that is too wide to list, and too uneven to tabulate: its likeliest
/// values are listed, and a smooth table serves beyond them. It is for a ShiftedLaw to round up.
///
/// The first and the last of the steps stand for all that lies beyond the others. Their values
/// bound what the table may give there.
class SplicedLaw final : public Law {
 public:
  SplicedLaw(std::shared_ptr<const StepLaw> steps, std::shared_ptr<const Law> table)
      : steps_(std::move(steps)), table_(std::move(table)) {}

  void at_sorted_scores(std::span<double> scores) const override {
    const auto first = std::ranges::upper_bound(scores, from());
    const auto end = std::ranges::upper_bound(scores, to());
    table_->at_sorted_scores({scores.begin(), first});
    steps_->at_sorted_scores({first, end});
    table_->at_sorted_scores({end, scores.end()});
    for (double& x : std::span(scores.begin(), first)) x = std::min(x, steps_->values().front());
    for (double& x : std::span(end, scores.end())) x = std::max(x, steps_->values().back());
  }

  [[nodiscard]] ScoreMap score_map() const override {
    return [self = shared_from_this(), this, listed = steps_->score_map(),
            smooth = table_->score_map()](std::span<double> scores) {
      const double lowest = steps_->values().front();
      const double highest = steps_->values().back();
      std::vector<double> outside(scores.begin(), scores.end());
      smooth(outside);
      listed(scores);
      for (std::size_t i = 0; i < scores.size(); ++i) {
        if (scores[i] == lowest) scores[i] = std::min(outside[i], lowest);
        if (scores[i] == highest) scores[i] = std::max(outside[i], highest);
      }
    };
  }

  [[nodiscard]] double slope_at(double score) const override {
    return score > from() && score <= to() ? 0 : table_->slope_at(score);
  }
  [[nodiscard]] std::vector<double> breaks() const override {
    return merged(steps_->thresholds(), table_->breaks());
  }
  [[nodiscard]] std::vector<Atom> atoms() const override {
    const std::vector<Atom> all = steps_->atoms();
    return {all.begin() + 1, all.end() - 1};
  }
  [[nodiscard]] Variance variance() const override { return table_->variance(); }
  [[nodiscard]] double table_error() const override { return table_->table_error(); }
  [[nodiscard]] TailError tail_error() const override { return table_->tail_error(); }

  [[nodiscard]] const StepLaw& steps() const { return *steps_; }
  [[nodiscard]] const Law& table() const { return *table_; }

 private:
  [[nodiscard]] double from() const { return steps_->thresholds().front(); }
  [[nodiscard]] double to() const { return steps_->thresholds().back(); }

  std::shared_ptr<const StepLaw> steps_;
  std::shared_ptr<const Law> table_;
};

}  // namespace variates::detail
