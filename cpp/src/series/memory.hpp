#pragma once

#include "series/lag_tables.hpp"

namespace variates::detail {

/// Slow components of a series' scores. A component has a standard normal *level* for each
/// variable. The levels are independent, and each is an autoregression whose lag 1 is its decay.
struct SlowComponents {
  Vector decays;

  /// For each season, a row for each variable and a column for each level: those of the first
  /// component, then of the second, and so on. The squares of a row add up to less than 1.
  std::vector<Matrix> loadings;
};

/// The long memory of a series. A row of scores is the loadings times the levels, plus a fast part
/// that has the rest of each variance. A memory may have no components.
class Memory {
 public:
  Memory() = default;
  explicit Memory(const SlowComponents& components);

  [[nodiscard]] const Vector& decays() const { return decays_; }
  [[nodiscard]] Index count() const { return decays_.size(); }

  /// The number of levels.
  [[nodiscard]] Index state_size() const { return count() * variables_; }

  [[nodiscard]] auto loadings(Index season) const {
    return weights_.block(0, season * (state_size() + 1), variables_, state_size());
  }

  /// For each level, its decay and the deviation of what a step adds to it.
  [[nodiscard]] auto level_decays() const { return steps_.col(0).head(state_size()); }
  [[nodiscard]] auto shock_sizes() const { return steps_.col(1).head(state_size()); }

  /// The loading of a score on its fast part, which is standard normal too.
  [[nodiscard]] double fast_loading(Index season, Index variable) const {
    return count() == 0 ? 1 : weights_(variable, season * (state_size() + 1) + state_size());
  }

  /// The slow part of the covariances of a step of the season s with one k steps before, of the
  /// season `earlier`; and the diagonal of that.
  [[nodiscard]] Matrix covariances(Index s, Index earlier, Index k, const Workers& workers) const;
  [[nodiscard]] Vector own_covariances(Index s, Index earlier, Index k) const;

  /// The correlations of the scores from those of their fast part, and the reverse.
  [[nodiscard]] Autocorrelation added_to(Autocorrelation fast, const SeriesLayout& layout,
                                         const Workers& workers) const;
  [[nodiscard]] Autocorrelation taken_from(Autocorrelation whole, const SeriesLayout& layout,
                                           const Workers& workers) const;

  /// Takes `state` through steps that have state_size() normals each, and leaves each step's levels
  /// in their place. A register's width of room must follow the last.
  void run(double* state, double* normals, Index steps) const;

  /// Turns rows of the fast part, of these seasons, into scores.
  void combine(double* rows, std::span<const int> seasons, const double* levels) const;

 private:
  [[nodiscard]] Vector left_after(Index steps) const;
  template <Index Tile, bool IsOneSeason>
  void combine_tile(Index first, double* rows, const int* seasons, const double* levels) const;

  Vector decays_;
  Index variables_ = 0;

  // These have rows of 0 up to whole registers.
  Matrix steps_ = Matrix(0, 2);  // the levels' decays and their shocks' sizes
  Matrix weights_;               // for each season, the loadings and then the fast one
};

}  // namespace variates::detail
