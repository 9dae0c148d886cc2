#pragma once

#include <functional>
#include <span>
#include <vector>

#include "variates/fields/kernel.hpp"

namespace variates {

/// Correlations at the lags 0 to p. The entry (s, k, i, j) is that of variable i at a step of
/// season s with variable j at k steps before.
///
/// A table of one season serves all seasons. One of one variable serves each of several variables,
/// which are then independent.
class Autocorrelation {
 public:
  /// That of white noise.
  Autocorrelation(Index seasons, Index lags, Index variables);

  /// Of one variable, from lag 0 on.
  Autocorrelation(const std::vector<double>& values);

  /// The same from a list in braces, so that three values are not taken for three sizes.
  template <std::size_t Count>
  Autocorrelation(const double (&values)[Count])
      : Autocorrelation(std::vector<double>(values, values + Count)) {}

  [[nodiscard]] Index seasons() const { return seasons_; }
  [[nodiscard]] Index lags() const { return lags_; }
  [[nodiscard]] Index variables() const { return variables_; }

  double& operator()(Index s, Index k, Index i, Index j) { return values_[place(s, k, i, j)]; }
  double operator()(Index s, Index k, Index i, Index j) const { return values_[place(s, k, i, j)]; }

  /// All the entries, with j changing fastest.
  [[nodiscard]] std::span<double> values() { return values_; }
  [[nodiscard]] std::span<const double> values() const { return values_; }

  [[nodiscard]] Index place(Index s, Index k, Index i, Index j) const {
    return ((s * (lags_ + 1) + k) * variables_ + i) * variables_ + j;
  }

 private:
  Index seasons_;
  Index lags_;
  Index variables_;
  std::vector<double> values_;
};

/// Correlations at every lag.
struct AcfFunction {
  /// Writes the matrices of consecutive lags from `first` on, each row by row.
  using Fill = std::function<void(Index first, std::span<double>)>;

  AcfFunction(Index count, Fill function) : variables(count), fill(std::move(function)) {}
  AcfFunction(const Kernel& kernel);

  /// The kernel that it was made from, or null.
  [[nodiscard]] const Kernel* kernel() const;

  Index variables;
  Fill fill;

  /// If not, it is called only on a thread that calls the model.
  bool is_thread_safe = false;
};

}  // namespace variates
