#pragma once

#include <memory>
#include <span>
#include <vector>

#include "core/function_ref.hpp"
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

/// Writes quantiles to the last span. The first counts[0] probabilities are for law 0, and so on.
using QuantilesOfMany = FunctionRef<void(std::span<const Index> counts,
                                         std::span<const double> probabilities, std::span<double>)>;

struct GridRequest {
  Index laws;
  Index size;
  bool needs_variance;

  /// How many probabilities cost as much as one more call.
  Index cost_of_call;

  /// Whether each law takes a call of its own. They are then tabulated in turn, and each is asked
  /// at once for what those before it have turned out to need.
  bool called_apart;
};

/// Tabulates the laws in as few calls as it can: one, if they are smooth. A law that
/// misbehaves, or whose variance is needed and not plainly finite, is left null for
/// Marginal::tabulate to judge.
std::vector<std::shared_ptr<const GridTable>> tabulate_for_grid(QuantilesOfMany ppf,
                                                                const GridRequest& request,
                                                                const Workers& workers);

}  // namespace variates::detail
