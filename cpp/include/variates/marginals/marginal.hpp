#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <utility>

#include "variates/core/execution.hpp"
#include "variates/random/sampler.hpp"

namespace variates {

namespace detail {
class Law;
}

/// Writes the quantile of each of the probabilities to the second span.
using QuantileBatch = std::function<void(std::span<const double>, std::span<double>)>;

template <class F>
concept QuantileFunction = std::is_invocable_r_v<double, F&, double>;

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
};

/// The law of one variable. It is immutable, cheap to copy, and safe to share between threads.
class Marginal {
 public:
  /// Tabulates any quantile function p ↦ x, which is not called again afterwards.
  template <QuantileFunction Ppf>
  Marginal(Ppf ppf) : Marginal(tabulate(batched(ppf), nullptr)) {}

  /// `isf(p)` is the quantile of 1 - p. With it, the upper tail is as accurate as the lower.
  template <QuantileFunction Ppf, QuantileFunction Isf>
  Marginal(Ppf ppf, Isf isf)
      : Marginal(tabulate(batched(ppf), batched(isf), {.far_tails = true})) {}

  /// The same for functions that take many probabilities at once. `isf` may be null.
  static Marginal tabulate(const QuantileBatch& ppf, const QuantileBatch& isf,
                           const TableOptions& options = {});

  /// Takes `values`, in any order, with probabilities proportional to `weights`.
  static Marginal discrete(std::span<const double> values, std::span<const double> weights);

  /// Takes the observed values, each as often as it was observed.
  static Marginal empirical(std::span<const double> data, const Execution& execution = {});

  /// Interpolates linearly between the sorted observations. A repeated value stays an atom.
  static Marginal smoothed(std::span<const double> data, const Execution& execution = {});

  [[nodiscard]] double quantile(double probability) const;

  [[nodiscard]] Sampler sampler() const;

  /// The largest error in probability that the check of its table found; 0 if it has no table.
  [[nodiscard]] double table_error() const;

  /// By what share of itself the variance of its table may be off, where a heavy tail had to be
  /// continued by its trend. Pearson correlations may be off by as much.
  [[nodiscard]] double variance_error() const;

  /// For the library's own use.
  explicit Marginal(std::shared_ptr<const detail::Law> law) : law_(std::move(law)) {}
  [[nodiscard]] const detail::Law& law() const { return *law_; }

 private:
  template <class F>
  static QuantileBatch batched(F& f) {
    return [&f](std::span<const double> p, std::span<double> x) {
      std::transform(p.begin(), p.end(), x.begin(), std::ref(f));
    };
  }

  std::shared_ptr<const detail::Law> law_;
};

}  // namespace variates
