#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "variates/vectors/norta.hpp"

namespace variates {

namespace detail {
struct AggregateRun;
class RankedTotals;
}  // namespace detail

struct AggregateOptions {
  Seed seed = {};

  /// A probability from 0.5 to 1 - 1e-12. The rows are then drawn by importance, for the totals
  /// beyond that quantile.
  std::optional<double> tail = {};

  Execution execution = {};

  /// Called now and then on the calling thread, with about the number of rows that are made.
  std::function<void(Index)> on_progress = nullptr;
};

/// The value ± 1.96 standard errors is a 95% interval, unless `warning` says why not.
struct TotalEstimate {
  double value = 0;
  double standard_error = 0;
  std::string warning = {};
};

/// The same with an entry for each variable.
struct Contributions {
  Vector values;
  Vector standard_errors;
  std::string warning = {};
};

/// For the library's own use: what the pilot of importance sampling has chosen.
struct AggregateTuning {
  Matrix shifts;
  std::vector<Index> twisted;
  double aim = 0;
  Index pilot_rows = 0;
  Matrix product_masses = {};
  double product_share = 0;
};

/// For the library's own use: the rows of one aggregate, of which any stretch can be made anywhere.
class AggregatePlan {
 public:
  /// With a tail and no `tuning`, it runs the pilot.
  AggregatePlan(const Norta& model, const std::vector<Condition>& conditions,
                std::shared_ptr<const detail::RowSource> rows, const Vector& weights, Index size,
                const AggregateOptions& options, const std::optional<AggregateTuning>& tuning = {});

  [[nodiscard]] const std::optional<AggregateTuning>& tuning() const;

  /// A column of totals, and with a tail one of their likelihood ratios.
  [[nodiscard]] Matrix draw(Index first, Index count, const Execution& execution,
                            const std::function<void(Index)>& on_progress = nullptr) const;

  [[nodiscard]] const detail::AggregateRun& run() const { return *run_; }

 private:
  std::shared_ptr<const detail::AggregateRun> run_;
};

/// The weighted totals of a model's rows. It is immutable, cheap to copy, and safe to share.
class Aggregate {
 public:
  static constexpr Index most_rows = 2'000'000'000;

  /// In the order of the rows.
  [[nodiscard]] Eigen::Map<const Vector> totals() const;

  /// The probability that each total stands for. They add up to 1, and are equal without a tail.
  [[nodiscard]] Vector weights() const;

  /// The number of equally weighted rows that these weights are worth.
  [[nodiscard]] double effective_size() const;

  /// The rows that importance sampling has spent on finding the tail.
  [[nodiscard]] Index pilot_size() const;

  [[nodiscard]] TotalEstimate mean() const;

  /// The probability that the total exceeds `level`.
  [[nodiscard]] TotalEstimate sf(double level) const;

  /// The least total that is exceeded with a probability of at most 1 - p.
  [[nodiscard]] TotalEstimate quantile(double p) const;

  /// The mean of the quantiles above p.
  [[nodiscard]] TotalEstimate shortfall(double p) const;

  /// Each variable's part of that shortfall. The rows of the tail are drawn again.
  [[nodiscard]] Contributions contributions(
      double p, const Execution& execution = {},
      const std::function<void(Index)>& on_progress = nullptr) const;

  /// For the library's own use. The sums of all `parts` add up to those that `finish` takes.
  Aggregate(const AggregatePlan& plan, Matrix drawn, const Execution& execution);
  [[nodiscard]] const Matrix& drawn() const;
  [[nodiscard]] Matrix tail_sums(double p, Index part, Index parts, const Execution& execution,
                                 const std::function<void(Index)>& on_progress = nullptr) const;
  [[nodiscard]] Contributions finish(double p, const Matrix& sums) const;

 private:
  AggregatePlan plan_;
  std::shared_ptr<const detail::RankedTotals> ranked_;
};

/// Adds up `size` rows, which are never stored, with a weight for each variable. Without a tail,
/// they are the rows that sample() gives for the seed.
Aggregate aggregate(const Norta& model, const Vector& weights, Index size,
                    const AggregateOptions& options = {});
Aggregate aggregate(const Conditional& model, const Vector& weights, Index size,
                    const AggregateOptions& options = {});

}  // namespace variates
