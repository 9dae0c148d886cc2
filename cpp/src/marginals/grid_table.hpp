#pragma once

#include <memory>
#include <span>
#include <vector>

#include "marginals/quantile_table.hpp"

// Tables for match(), which reads a law at the probabilities (rank + 1/2) / size and nowhere else.
namespace variates::detail {

/// A law that is as accurate as any table at the ranks of one grid. Elsewhere it is rough: its
/// moments and bounds have two to four digits, which is enough to clear a target, not to refuse
/// one.
class GridTable final : public Law {
 public:
  /// Values that were asked for one by one, where no polynomial fits.
  struct Patch {
    Index first_rank;
    std::vector<double> values;
  };

  /// Both lists ascend.
  GridTable(std::vector<Piece> pieces, std::vector<Patch> patches)
      : table_(std::move(pieces), 0, Variance::finite), patches_(std::move(patches)) {}

  /// The law of shift + scale X, for a positive scale.
  [[nodiscard]] std::shared_ptr<const Law> moved(double shift, double scale) const;

  void at_ranks(const ScoreGrid& grid, Index first_rank, std::span<double> values) const override;
  void at_sorted_scores(std::span<double> scores) const override {
    table_.at_sorted_scores(scores);
  }
  [[nodiscard]] bool is_rough() const override { return true; }
  [[nodiscard]] double slope_at(double score) const override { return table_.slope_at(score); }
  [[nodiscard]] std::vector<double> breaks() const override { return table_.breaks(); }
  [[nodiscard]] std::vector<Atom> atoms() const override { return table_.atoms(); }

 private:
  QuantileTable table_;
  std::vector<Patch> patches_;
};

}  // namespace variates::detail
