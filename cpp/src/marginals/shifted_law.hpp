#pragma once

#include "marginals/law.hpp"

namespace variates::detail {

/// Another law plus a shift, which is kept apart so that a large one costs the moments no digits.
///
/// With `rounded`, that law is first rounded up to whole numbers, which stands for a discrete law
/// with too many values to list. Each that is not an atom of that law must be so unlikely that its
/// ties and its step don't matter.
class ShiftedLaw final : public Law {
 public:
  ShiftedLaw(std::shared_ptr<const Law> base, double shift, bool rounded)
      : base_(std::move(base)), shift_(shift), rounded_(rounded) {}

  void at_sorted_scores(std::span<double> scores) const override {
    base_->at_sorted_scores(scores);
    finish(scores);
  }

  void at_ranks(const ScoreGrid& grid, Index first_rank, std::span<double> values) const override {
    base_->at_ranks(grid, first_rank, values);
    finish(values);
  }

  [[nodiscard]] ScoreMap score_map() const override {
    return [self = shared_from_this(), this, base = base_->score_map()](std::span<double> scores) {
      base(scores);
      finish(scores);
    };
  }

  [[nodiscard]] double slope_at(double score) const override { return base_->slope_at(score); }
  [[nodiscard]] std::vector<double> breaks() const override { return base_->breaks(); }
  [[nodiscard]] std::vector<Atom> atoms() const override { return base_->atoms(); }
  [[nodiscard]] Variance variance() const override { return base_->variance(); }
  [[nodiscard]] double table_error() const override { return base_->table_error(); }
  [[nodiscard]] TailError tail_error() const override { return base_->tail_error(); }

  [[nodiscard]] const Law& base() const { return *base_; }
  [[nodiscard]] bool is_rounded() const { return rounded_; }
  [[nodiscard]] double shift() const { return shift_; }

 private:
  void finish(std::span<double> values) const;

  std::shared_ptr<const Law> base_;
  double shift_;
  bool rounded_;
};

}  // namespace variates::detail
