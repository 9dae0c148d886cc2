#pragma once

#include "series/lag_tables.hpp"

namespace variates::detail {

/// Slow components of a series' scores. Component m is a vector of standard normals with the
/// correlations[m], which is an autoregression with the lag 1 decays[m]. The components are
/// independent of each other.
struct SlowComponents {
  Vector decays;
  std::vector<Matrix> correlations;

  /// For each season, a row a variable and a column a component. The squares of a row add up to
  /// less than 1.
  std::vector<Matrix> loadings;
};

/// The long memory of a series. A score is the sum of the slow components times their loadings,
/// and of a fast part, which has the rest of the variance. A memory may have no components.
class Memory {
 public:
  /// The most components that a model may have.
  static constexpr Index most_components = 16;

  Memory() = default;
  Memory(SlowComponents components, const Workers& workers);

  [[nodiscard]] const SlowComponents& components() const { return components_; }
  [[nodiscard]] Index count() const { return components_.decays.size(); }

  /// The state holds all the variables of the first component, then those of the second, and so on.
  [[nodiscard]] Index state_size() const { return count() * variables_; }

  /// A triangular factor of a component's correlations.
  [[nodiscard]] const Matrix& root(Index component) const { return roots_[component]; }

  /// The deviation of a component's step, beside its decay.
  [[nodiscard]] double shock_size(Index component) const;

  /// The loading of a score on its fast part, which is standard normal too.
  [[nodiscard]] double fast_loading(Index season, Index variable) const {
    return count() == 0 ? 1 : weights_(variable, season * (count() + 1) + count());
  }

  /// The slow part of the covariance of variable i in the season s with variable j, k steps before,
  /// in the season `earlier`.
  [[nodiscard]] double covariance(Index s, Index earlier, Index k, Index i, Index j) const;

  /// The correlations of the scores from those of their fast part, and the reverse.
  [[nodiscard]] Autocorrelation added_to(Autocorrelation fast, const SeriesLayout& layout) const;
  [[nodiscard]] Autocorrelation taken_from(Autocorrelation whole, const SeriesLayout& layout) const;

  /// The values of each step in the `sums` of run() and combine().
  [[nodiscard]] Index padded_variables() const { return weights_.rows(); }

  /// Takes `state` through steps of these seasons, each with state_size() normals, and writes the
  /// slow part of their scores.
  void run(double* state, const double* normals, std::span<const int> seasons, double* sums) const;

  /// Turns rows of the fast part into scores.
  void combine(double* rows, std::span<const int> seasons, const double* sums) const;

 private:
  template <Index Tile>
  void run_tile(Index first, double* state, const double* normals, const int* seasons,
                double* sums) const;

  SlowComponents components_;
  Index variables_ = 0;
  std::vector<Matrix> roots_;

  // These have rows of 0 up to whole registers.
  Matrix shocks_;   // the roots times the shocks' sizes, side by side
  Matrix weights_;  // for each season, the loadings and then the fast one
};

}  // namespace variates::detail
