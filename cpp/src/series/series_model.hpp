#pragma once

#include <optional>

#include "series/drift.hpp"
#include "series/lag_tables.hpp"
#include "stationary/mapped_laws.hpp"

namespace variates::detail {

/// What a series is apart from its Gaussian process.
class SeriesModel {
 public:
  SeriesModel(const std::vector<Marginal>& marginals, const SeriesOptions& options,
              const Workers& workers);
  SeriesModel(const SeriesModel&) = delete;
  SeriesModel& operator=(const SeriesModel&) = delete;
  virtual ~SeriesModel() = default;

  [[nodiscard]] const SeriesLayout& layout() const { return layout_; }
  [[nodiscard]] double max_error() const { return max_error_; }
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

  [[nodiscard]] virtual Autocorrelation gaussian_acf(Index lags, const Workers& workers) const = 0;

  /// Gives the largest miss. The steps must have been checked.
  virtual double draw(double* out, Index paths, const Steps& steps,
                      const DrawOptions& options) const = 0;

  /// The correlation that an entry of a table has, given its Gaussian one, and the reverse.
  [[nodiscard]] double corr(Index s, Index k, Index i, Index j, double rho,
                            const Workers& workers) const;
  [[nodiscard]] double solve(Index s, Index k, Index i, Index j, double corr,
                             const Workers& workers) const;

  /// Calls body(s, k, i, j, worker's own) for each entry but those of lag 0 with j ≥ i.
  static void each_entry(const Autocorrelation& table, const Workers& workers,
                         FunctionRef<void(Index, Index, Index, Index, const Workers&)> body);

  [[nodiscard]] Autocorrelation output_acf(Autocorrelation gaussian, const Workers& workers) const;

  /// With NaN for the entries of a variable that is constant in some seasons.
  [[nodiscard]] Autocorrelation stated(const Autocorrelation& acf) const;

  /// Makes it draw the Gaussian scores themselves.
  void keep_scores() { keeps_scores_ = true; }

  /// Replaces the scores of the steps from `first` on with their values.
  void to_values(std::span<double> rows, const Steps& steps, Index first) const;

  /// The same for variable i in one season. With a drift, `days` has an entry for each score.
  void to_values(std::span<double> scores, int season, Index i, const int* days) const;

  [[nodiscard]] bool lists_seasons(const Steps& steps) const {
    return layout_.seasons > 1 && !steps.seasons.empty();
  }

  /// The first step after `step` whose season is not the one that is due, or else `end`.
  [[nodiscard]] Index end_of_stretch(const Steps& steps, Index step, Index end) const;

  /// Steps before 0 are rows of `after`.
  [[nodiscard]] int season_at(const Steps& steps, Index step) const {
    if (lists_seasons(steps)) return steps.seasons[steps.after.rows() + step];
    return static_cast<int>(layout_.back(steps.first_season, -step));
  }

  /// The drift of variable i in a season, if the model has one, and the day that it takes.
  [[nodiscard]] std::optional<PhaseDrift> drift_at(Index season, Index i) const {
    if (drift_.empty()) return std::nullopt;
    return PhaseDrift(drift_[i], season % layout_.period);
  }
  [[nodiscard]] static int day_at(const Steps& steps, Index step) {
    return steps.days[steps.after.rows() + step];
  }

  void check(const Steps& steps) const;

  [[nodiscard]] const MappedLaws& laws() const { return laws_; }
  [[nodiscard]] Index law_at(Index s, Index i) const { return s * layout_.variables + i; }

 protected:
  void set_max_error(double error) { max_error_ = error; }
  void warn(std::string message) { warnings_.push_back(std::move(message)); }

 private:
  SeriesLayout layout_;
  Index year_days_;
  std::vector<SeasonalDrift> drift_;
  MappedLaws laws_;
  double max_error_ = 0;
  std::vector<std::string> warnings_;
  bool keeps_scores_ = false;
};

}  // namespace variates::detail
