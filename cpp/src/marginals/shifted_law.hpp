#pragma once

#include "marginals/law.hpp"

namespace variates::detail {

class QuantileTable;

/// The map x ↦ scale x + shift, rounded as a draw rounds it.
struct Rescaling {
  double shift = 0;
  double scale = 1;

  double operator()(double value) const { return value * scale + shift; }
  [[nodiscard]] double undone(double value) const { return (value - shift) / scale; }

  /// Whether the scale is positive, and all the table's values stay finite.
  [[nodiscard]] bool suits(const QuantileTable& table) const;
};

/// Another law plus a shift, which is kept apart so that a large one costs the moments no digits.
/// A quantile table may also be scaled, so that the members of a family can share it.
///
/// With `rounded`, that law is first rounded up to whole numbers, which stands for a discrete law
/// with too many values to list. Each that is not an atom of that law must be so unlikely that its
/// ties and its step don't matter.
class ShiftedLaw final : public Law {
 public:
  ShiftedLaw(std::shared_ptr<const Law> base, double shift, bool rounded)
      : base_(std::move(base)), rescaling_{shift}, rounded_(rounded) {}

  /// `table` must be a QuantileTable that the rescaling suits.
  ShiftedLaw(std::shared_ptr<const Law> table, const Rescaling& rescaling)
      : base_(std::move(table)), rescaling_(rescaling), rounded_(false) {}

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

  [[nodiscard]] double slope_at(double score) const override {
    return scale() * base_->slope_at(score);
  }
  [[nodiscard]] std::vector<double> breaks() const override { return base_->breaks(); }
  [[nodiscard]] std::vector<Atom> atoms() const override { return base_->atoms(); }
  [[nodiscard]] Variance variance() const override { return base_->variance(); }
  [[nodiscard]] double table_error() const override { return base_->table_error(); }
  [[nodiscard]] TailError tail_error() const override;

  [[nodiscard]] const Law& base() const { return *base_; }
  [[nodiscard]] bool is_rounded() const { return rounded_; }
  [[nodiscard]] double shift() const { return rescaling_.shift; }
  [[nodiscard]] double scale() const { return rescaling_.scale; }

  /// Replaces values of the base with its own.
  void finish(std::span<double> values) const;

 private:
  std::shared_ptr<const Law> base_;
  Rescaling rescaling_;
  bool rounded_;
};

/// The law as one that only shifts and scales another, or null.
const ShiftedLaw* as_rescaled(const Law& law);

}  // namespace variates::detail
