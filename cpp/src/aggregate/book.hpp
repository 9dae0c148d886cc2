#pragma once

#include <limits>
#include <memory>
#include <optional>
#include <vector>

#include "norta/row_source.hpp"
#include "variates/vectors/norta.hpp"

namespace variates::detail {

/// A model's rows, and the weights that add each up to a total.
struct Book {
  std::shared_ptr<const RowSource> rows;
  Copula copula;
  /// Those of the copula's normal or t vector, if it has any.
  std::optional<Factors> factors;
  Vector weights;

  /// With a tail, whether a condition holds each variable. Such a one has no noise of its own.
  std::vector<bool> is_held = {};

  [[nodiscard]] std::span<const double> weight_span() const {
    return {weights.data(), static_cast<std::size_t>(weights.size())};
  }
};

/// The same law as `book`, which is that of the model under the conditions, in the form that
/// importance sampling steers best: a dense matrix becomes principal components and own noise.
/// Refuses a model that can't be steered.
Book steerable(Book book, const Norta& model, const std::vector<Condition>& conditions,
               const Execution& execution);

/// The heaviest of the tails that the variables add to one side of the total.
struct HeaviestTail {
  /// The α of a tail like x^-α. It is infinite if all are lighter than any power.
  double index = std::numeric_limits<double>::infinity();
  Index variable = 0;

  /// Of the tails that fall no faster than x^-2 near a probability of 1e-6, as a wide lognormal's
  /// does: the most that one adds to the total there.
  double slow_reach = 0;
  Index slow_variable = 0;
};

/// What the marginals alone tell about the total.
struct TotalShape {
  explicit TotalShape(const Book& book);

  /// By how much two totals may differ through rounding alone.
  [[nodiscard]] double rounding(double total) const;

  double lowest = 0;
  double highest = 0;
  HeaviestTail lower;
  HeaviestTail upper;

  /// The total if every variable is at its median.
  double centre = 0;

  /// Of each variable: its median, and the most that it adds to the total from there.
  Vector medians;
  Vector largest_rises;

 private:
  double gross_ = 0;  // about the largest that a partial sum gets
};

}  // namespace variates::detail
