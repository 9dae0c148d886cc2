#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "variates/marginals/marginal.hpp"
#include "variates/random/normal.hpp"
#include "variates/series/autocorrelation.hpp"
#include "variates/series/seasonal_drift.hpp"
#include "variates/series/totals.hpp"
#include "variates/vectors/target.hpp"

namespace variates {

namespace detail {
class SeriesModel;
class Autoregression;
struct SeriesDefinition;
}  // namespace detail

enum class SeasonOrder : std::uint8_t {
  cycle,  ///< Each step is the next season, as with monthly values.
  runs,   ///< A season lasts many steps, as a month does with daily values.
};

struct SeriesOptions {
  Index seasons = 1;
  SeasonOrder order = SeasonOrder::cycle;
  CorrelationKind kind = CorrelationKind::pearson;
  OnInfeasible on_infeasible = OnInfeasible::raise;

  /// What error messages call the variables; by default, their positions.
  std::vector<std::string> names = {};

  Execution execution = {};

  /// For lags that are estimates: about their standard error. The model may miss them by so much
  /// if that keeps its paths' means from varying more than they imply.
  double sampling_error = 0;

  /// Seasons that are never observed, as the winter of a summer's record. Give them constant
  /// marginals. A path passes through them, and has NaN there.
  std::vector<Index> absent_seasons = {};

  /// The steps of a cycle within each run, as the 24 hours are within a month. The season is then
  /// run × period + the step of that cycle.
  Index period = 1;

  /// One for each variable, or none. With them, the steps need their days.
  std::vector<SeasonalDrift> drift = {};
};

/// The steps of a path.
struct Steps {
  Index length = 0;

  /// In a cycle: the season of the first step that is drawn.
  Index first_season = 0;

  /// The season of each row of `after`, and then of each step. Runs need it. In a cycle it replaces
  /// `first_season`, and may repeat or skip a season, as leap days do, if the model is from lags.
  std::span<const int> seasons = {};

  /// The latest observations, a row a step, from which the paths go on. NaN is a missing value.
  RowMatrix after = {};

  /// Is told, in whole sentences, if the paths can't follow `after` or `totals` as they should.
  std::function<void(const std::string&)> on_warning = {};

  /// For a model with a drift: the day of the year, from 0, of each row of `after` and each step.
  std::span<const int> days = {};

  /// What each path must add up to over some periods, for a model from lags.
  Totals totals = {};
};

/// One endless path, in pieces that joined are the sample of the same seed.
class SeriesStream {
 public:
  /// Draws the next rows. `seasons` and `days` are as in Steps. A cycle has `seasons` for all
  /// pieces or none.
  void next_into(Eigen::Ref<RowMatrix> out, std::span<const int> seasons = {},
                 const Execution& execution = {}, std::span<const int> days = {});

 private:
  friend class TimeSeries;
  SeriesStream() = default;

  std::shared_ptr<const detail::Autoregression> model_;
  Seed seed_{0};
  Index first_season_ = 0;
  Index position_ = 0;
  int last_season_ = -1;
  Vector state_;
  std::vector<Index> absent_seasons_;
};

/// A series of Fⱼ⁻¹(Φ(Zⱼ(t))), with Z a Gaussian process that gives it the target autocorrelation.
/// It is immutable, cheap to copy, and safe to share between threads.
///
/// `marginals` has those of all the variables in the first season, then in the second, and so on.
/// Some valid targets are beyond any such series. That is no exception: see max_error().
class TimeSeries {
 public:
  /// Later lags follow from an autoregression. An entry that is NaN is 0 if the others allow that.
  TimeSeries(const std::vector<Marginal>& marginals, const Autocorrelation& acf,
             const SeriesOptions& options = {});

  TimeSeries(const std::vector<Marginal>& marginals, const AcfFunction& acf,
             const SeriesOptions& options = {});

  [[nodiscard]] Index variables() const;

  /// As they were given, but that the options have no `execution`.
  [[nodiscard]] const std::vector<Marginal>& marginals() const;
  [[nodiscard]] const SeriesOptions& options() const;

  /// What it attains at the lags 0 to `lags`.
  [[nodiscard]] Autocorrelation acf(Index lags, const Execution& execution = {}) const;

  /// The largest miss of the target. For a function, it is that of a path of 1,024 steps.
  [[nodiscard]] double max_error() const;

  /// Sentences on what else could make the paths differ from what was meant. There are usually
  /// none.
  [[nodiscard]] const std::vector<std::string>& warnings() const;

  /// The times, in steps, in which the components of a long memory decay. Most models have none.
  [[nodiscard]] std::vector<double> memory_scales() const;

  /// One path, with a row for each step.
  [[nodiscard]] RowMatrix sample(Index length, const DrawOptions& options = {}) const;

  /// Fills `out` with whole paths, one after another, and gives the largest miss for their length.
  /// DrawOptions::first counts paths, and its progress counts steps.
  double sample_into(std::span<double> out, const Steps& steps,
                     const DrawOptions& options = {}) const;

  /// For a model made from lags 0 to p.
  [[nodiscard]] SeriesStream stream(const Seed& seed = {}, Index first_season = 0) const;

  /// For the library's own use.
  TimeSeries(detail::SeriesDefinition definition, std::shared_ptr<const detail::SeriesModel> model);
  [[nodiscard]] const detail::SeriesDefinition& definition() const { return *definition_; }
  [[nodiscard]] const detail::SeriesModel& model() const { return *model_; }

 private:
  std::shared_ptr<const detail::SeriesDefinition> definition_;
  std::shared_ptr<const detail::SeriesModel> model_;
};

}  // namespace variates
