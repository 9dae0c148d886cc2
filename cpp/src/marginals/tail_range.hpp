#pragma once

#include <span>
#include <vector>

#include "marginals/law.hpp"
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
};

/// Whether a score is so far out that a function which fails there is cut short, and not refused.
bool is_far(double score);

TailRange find_tail_range(const ScoreFunction& function, const TableOptions& options);

}  // namespace variates::detail
