#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "marginals/law.hpp"
#include "marginals/piece.hpp"
#include "marginals/tail_trend.hpp"
#include "variates/marginals/marginal.hpp"

// How far into its tails a user's quantile function can be, and needs to be, tabulated.
namespace variates::detail {

/// The user's functions as one function of the score: `ppf` below the median and `isf` above.
struct ScoreFunction {
  const QuantileBatch& ppf;
  const QuantileBatch& isf;
  std::string_view name;

  [[nodiscard]] std::vector<double> operator()(std::span<const double> scores) const;

  [[noreturn]] void refuse_value(double score, double value) const;
  [[noreturn]] void refuse_decrease(double score, double value, double later_score,
                                    double later_value) const;
};

struct TailRange {
  /// Ascending scores at which the function is finite and increasing, with its values there.
  std::vector<double> knots;
  std::vector<double> values;

  /// Within this distance of 0, the table must be accurate.
  double required = 0;

  /// The probability beyond a tail that had to end short of that.
  double left_out = 0;

  Variance variance = Variance::finite;

  /// What stands in for the function far below the median, and far above it.
  std::array<std::optional<TailTrend>, 2> trends;
  double median = 0;

  /// Constant pieces beyond the knots, which hold the rest of the variance.
  std::vector<Piece> lumps;
  TailError tail_error;

  /// The values at any scores: those of the function, or beyond a seam those of the trend.
  [[nodiscard]] std::vector<double> values_at(std::span<const double> scores,
                                              const ScoreFunction& function) const;
};

/// Whether a score is so far out that a function which fails there is cut short, and not refused.
bool is_far(double score);

TailRange find_tail_range(const ScoreFunction& function, const TableOptions& options);

}  // namespace variates::detail
