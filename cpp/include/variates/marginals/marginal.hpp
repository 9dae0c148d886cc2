#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "variates/core/execution.hpp"
#include "variates/random/normal.hpp"
#include "variates/random/sampler.hpp"

namespace variates {

namespace detail {
class Law;
}

struct Distribution;

/// Writes a function's value at each of the points to the second span.
using ArrayFunction = std::function<void(std::span<const double>, std::span<double>)>;

/// One whose points are probabilities, and whose values are their quantiles.
using QuantileBatch = ArrayFunction;

template <class F>
concept QuantileFunction = std::is_invocable_r_v<double, F&, double>;

/// A function of one number, as an ArrayFunction that holds a copy of it.
template <QuantileFunction F>
ArrayFunction batched(F function) {
  return [function](std::span<const double> points, std::span<double> values) mutable {
    std::transform(points.begin(), points.end(), values.begin(), std::ref(function));
  };
}

enum class LawFunction : std::uint8_t { pdf, cdf, sf, ppf, isf };

struct TableOptions {
  /// The table is accurate for tail probabilities down to this one. A function that is not finite
  /// or not increasing is refused; below 2e-6 that only ends the tail, and shows in table_error().
  double smallest_probability = 1e-10;

  /// Go on beyond that for as long as the function behaves and its tails add to the variance.
  /// Pearson correlations need this; rank correlations don't.
  bool follow_tails = true;

  /// The function comes from slow and inexact numerics. Where refining the table stops helping,
  /// settle for an error of up to 1e-7 at once, and not only after millions of evaluations.
  bool noisy = false;

  /// What error messages call the marginal.
  std::string name = "The marginal";

  Execution execution = {};

  /// The relative rounding of the function's arithmetic, if that is coarser than a double's: 6e-8
  /// for a float. The table then follows it no closer than a few times that.
  double precision = 0;

  /// Whether the function is known to be right in its far tails. If not, a leap there is taken for
  /// a failed root finder, and a standstill for a formula that has run out of digits.
  bool trust_tails = false;

  /// Go on to probabilities of 1e-30 if the function behaves, for conditions on rare events.
  bool far_tails = false;

  /// Check the table at 1,600 more probabilities, so that it keeps every atom with a mass of 0.001.
  /// A formula that is known to have no atoms between smooth stretches can do without.
  bool may_hide_atoms = true;

  /// Gives the lowest and the highest value of the law, either of which may be infinite. It is
  /// called only for a heavy tail, whose trend is then continued no further than that.
  std::function<std::pair<double, double>()> support = nullptr;

  /// Probabilities at which the function is known to bend or jump, which saves searching for them.
  std::vector<double> kinks = {};

  /// With `follow_tails`, refuse at once a Distribution that is known to have no variance.
  bool refuse_without_variance = true;

  /// Whether whole numbers that are too many to list may be rounded from a table. If not, such a
  /// law throws a TabulationError.
  bool may_round = true;
};

/// Shares of a table's variance that are unsure, because a heavy tail was continued by its trend.
struct VarianceErrors {
  /// By which the trend may be wrong.
  double of_trend = 0;

  /// By which a covariance may be off, as one last value holds all that lies beyond the table.
  double of_last_value = 0;
};

/// The law of one variable. It is immutable, cheap to copy, and safe to share between threads.
class Marginal {
 public:
  /// Tabulates any quantile function p ↦ x, which is not called again afterwards.
  template <QuantileFunction Ppf>
  Marginal(Ppf ppf) : Marginal(tabulate(batched(std::ref(ppf)), nullptr)) {}

  /// `isf(p)` is the quantile of 1 - p. With it, the upper tail is as accurate as the lower.
  template <QuantileFunction Ppf, QuantileFunction Isf>
  Marginal(Ppf ppf, Isf isf)
      : Marginal(tabulate(batched(std::ref(ppf)), batched(std::ref(isf)), {.far_tails = true})) {}

  /// The same for functions that take many probabilities at once. `isf` may be null.
  static Marginal tabulate(const QuantileBatch& ppf, const QuantileBatch& isf,
                           const TableOptions& options = {});

  /// Lists or tabulates a law that is given by its functions; see distribution.hpp.
  static Marginal of(const Distribution& law, const TableOptions& options = {});

  /// The law with this density, which must integrate to 1. Either end may be infinite.
  static Marginal from_pdf(const std::function<double(double)>& pdf, double lowest, double highest,
                           const TableOptions& options = {});

  /// The law with this distribution function, which may jump. Either end may be infinite.
  static Marginal from_cdf(const std::function<double(double)>& cdf, double lowest, double highest,
                           const TableOptions& options = {});

  /// The law on the whole numbers with these probabilities, which must add up to 1. `highest` may
  /// be infinite. A law that spreads over millions of values needs an IntegerLaw with a cdf.
  static Marginal from_pmf(const std::function<double(double)>& pmf, double lowest, double highest,
                           const TableOptions& options = {});

  /// A three-point estimate; see pert.hpp.
  static Marginal pert(double low, double mode, double high, double shape = 4);

  /// 0 with probability `p`, and otherwise a draw of `law`.
  static Marginal zero_inflated(const Marginal& law, double p, const Execution& execution = {});

  /// Takes `values`, in any order, with probabilities proportional to `weights`.
  static Marginal discrete(std::span<const double> values, std::span<const double> weights);

  /// Takes the observed values, each as often as it was observed.
  static Marginal empirical(std::span<const double> data, const Execution& execution = {});

  /// Interpolates linearly between the sorted observations. A repeated value stays an atom.
  static Marginal smoothed(std::span<const double> data, const Execution& execution = {});

  /// A function at many points. `out` may be `in`, and NaN gives NaN. These functions, the moments
  /// and the draws are all those of the table, which ends where its tails were no longer followed.
  void evaluate(LawFunction function, std::span<const double> in, std::span<double> out,
                const Execution& execution = {}) const;
  [[nodiscard]] double evaluate(LawFunction function, double at) const;

  /// The density beside any atoms. It is refused for a discrete law.
  [[nodiscard]] double pdf(double x) const { return evaluate(LawFunction::pdf, x); }
  [[nodiscard]] double cdf(double x) const { return evaluate(LawFunction::cdf, x); }
  [[nodiscard]] double sf(double x) const { return evaluate(LawFunction::sf, x); }
  [[nodiscard]] double quantile(double probability) const;

  /// The least value that is exceeded with at most this probability.
  [[nodiscard]] double isf(double p) const { return evaluate(LawFunction::isf, p); }

  /// Each is infinite if a tail is too heavy for it, and NaN if the table ends too soon to tell.
  [[nodiscard]] double mean(const Execution& execution = {}) const;
  [[nodiscard]] double variance(const Execution& execution = {}) const;

  /// Whether it has nothing but atoms.
  [[nodiscard]] bool is_discrete() const;

  /// How many observations `empirical` or `smoothed` was given; 0 for any other law.
  [[nodiscard]] Index observations() const;

  /// Those observations, in ascending order.
  [[nodiscard]] std::vector<double> sorted_observations() const;

  [[nodiscard]] Vector sample(Index size, const DrawOptions& options = {}) const;
  void sample_into(std::span<double> out, const DrawOptions& options = {}) const;

  [[nodiscard]] Sampler sampler() const;

  /// The largest error in probability that the check of its table found; 0 if it has no table.
  [[nodiscard]] double table_error() const;

  /// By what share of itself the variance of its table may be off, where a heavy tail had to be
  /// continued by its trend. Pearson correlations may be off by as much.
  [[nodiscard]] double variance_error() const;

  /// The two parts that add up to variance_error().
  [[nodiscard]] VarianceErrors variance_errors() const;

  /// Whether a tail like a lognormal's still adds to the variance where the table must end.
  [[nodiscard]] bool variance_is_out_of_reach() const;

  /// For the library's own use.
  explicit Marginal(std::shared_ptr<const detail::Law> law) : law_(std::move(law)) {}
  [[nodiscard]] const detail::Law& law() const { return *law_; }

 private:
  std::shared_ptr<const detail::Law> law_;
};

}  // namespace variates
