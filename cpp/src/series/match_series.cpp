#include "variates/series/match_series.hpp"

#include <map>

#include "core/checks.hpp"
#include "series/autoregression.hpp"
#include "series/embedded_series.hpp"
#include "series/series_order.hpp"

namespace variates {
namespace {

using namespace detail;

// A season has few rows, and each lag takes up some of their freedom. Runs cost more for each lag.
Index usual_lags(Index length, const SeriesLayout& layout) {
  if (layout.seasons == 1) return length > 100 ? 100 : length / 4;
  return std::clamp<Index>(length / (10 * layout.seasons * layout.variables), 1,
                           layout.has_runs() ? 10 : 100);
}

SeriesLayout checked_layout(Index length, Index variables, const SeriesMatchOptions& options) {
  check_at_least("The number of variables", static_cast<double>(variables), 1);
  check_at_least("length", static_cast<double>(length), 2);
  check_rankable("length", length);
  check_fits_in_memory(text("A series of ", length, " steps"),
                       80 * static_cast<double>(length * variables));
  check_between("seasons", static_cast<double>(options.seasons), 1, 1e5);
  check_at_least("max_iter", options.max_iter, 0);
  if (options.tol) check_at_least("tol", *options.tol, 0);
  if (options.kind != CorrelationKind::pearson && options.kind != CorrelationKind::spearman) {
    refuse(
        "kind must be \"pearson\" or \"spearman\" to match a series. TimeSeries takes the "
        "others.");
  }
  if (variables > largest_window) {
    refuse("The series has ", variables, " variables, but at most ", largest_window,
           " can be matched. Match them in groups.");
  }
  check_period(options.period, options.seasons, options.order);
  return {options.seasons, variables, options.order, Names(options.names, variables),
          options.period};
}

Index checked_lags(Index length, const SeriesLayout& layout, const SeriesTarget* acf,
                   const SeriesMatchOptions& options) {
  const Autocorrelation* const table = std::get_if<Autocorrelation>(acf);
  const Index lags =
      options.lags.value_or(table != nullptr ? table->lags() : usual_lags(length, layout));
  const Index limit = std::min(length, largest_window / layout.variables);
  if (lags < 0 || lags >= limit) {
    refuse("lags = ", lags, " must be from 0 to ", limit - 1,
           ": less than the length, and with (lags + 1) × variables at most ", largest_window, ".");
  }
  if (layout.seasons == 1) return lags;
  if (const Index least = lags + 2 * layout.group_size() + 1; length < least) {
    refuse("With ", length, " steps, none of the ", layout.seasons,
           " seasons has three pairs of values that are lags = ", lags,
           " steps apart. Take at least ", least, " steps, or fewer seasons or lags.");
  }
  check_fits_in_memory(text("Matching ", lags, " lags in ", layout.seasons, " seasons"),
                       400 * static_cast<double>(layout.seasons * (lags + 1)) *
                           static_cast<double>(layout.variables * layout.variables));
  return lags;
}

// Lists of values and of laws have all the variables of the first season, then of the second.
class SeriesMatcher {
 public:
  SeriesMatcher(Index length, Index variables, const SeriesTarget* acf,
                const SeriesMatchOptions& options)
      : options_(options),
        workers_(options.execution),
        layout_(checked_layout(length, variables, options)),
        acf_(acf),
        lags_(checked_lags(length, layout_, acf, options)),
        times_(length, lags_, layout_, options.season_of, options.steps) {}

  [[nodiscard]] const Workers& workers() const { return workers_; }
  [[nodiscard]] const Names& names() const { return layout_.names; }
  [[nodiscard]] const MatchedSteps& times() const { return times_; }

  // `laws` are those of the start, and `reach` says what to do about a target that they can't have.
  // `sources` are the places of a record's values.
  StepsByRank run(const std::vector<SortedValues>& values, const std::vector<Marginal>& laws,
                  OnInfeasible reach, const StepsByRank& sources, SeriesMatch& result) const {
    const std::vector<SortedValues> matched = surveyed(values);
    SeriesEstimator estimator(matched, layout_, lags_, times_, workers_);
    result.target =
        acf_ != nullptr ? stated_target(matched) : own_target(matched, estimator, sources);
    mark_untold(result.target, estimator, NAN);
    Matrix scores = start(result.target, laws, reach);
    mark_untold(result.target, estimator, 0);
    const StepsByRank steps =
        order_series(matched, estimator, std::move(scores), result, options_, workers_);
    mark_untold(result.target, estimator, NAN);
    mark_untold(result.acf, estimator, NAN);
    result.sample.resize(times_.rows(), layout_.variables);
    each_value(values, [&](const SortedValues&, double value, Index rank, Index i) {
      result.sample(times_.row_at(steps(rank, i)), i) = value;
    });
    return steps;
  }

 private:
  // Calls visit(its column, a value, its row in a StepsByRank, its variable).
  template <class Visit>
  void each_value(const std::vector<SortedValues>& values, Visit visit) const {
    for (Index k = 0; const SortedValues& column : values) {
      const Index first = times_.first(k / layout_.variables);
      const Index i = k++ % layout_.variables;
      const double* const ascending = column.read(0, column.size(), nullptr);
      for (Index rank = 0; rank < column.size(); ++rank) {
        visit(column, ascending[rank], first + rank, i);
      }
    }
  }

  void mark_untold(Autocorrelation& table, const SeriesEstimator& estimator, double mark) const {
    for (Index e = 0; double& entry : table.values()) {
      if (!estimator.tells(e++)) entry = mark;
    }
    for (Index s = 0; s < layout_.seasons; ++s) {
      for (Index i = 0; i < layout_.variables; ++i) table(s, 0, i, i) = 1;
    }
  }

  [[nodiscard]] std::vector<SortedValues> surveyed(std::vector<SortedValues> values) const {
    for (Index i = 0; i < layout_.variables; ++i) {
      bool varies = false;
      for (Index s = 0; s < layout_.seasons; ++s) {
        SortedValues& column = values[s * layout_.variables + i];
        if (options_.kind == CorrelationKind::spearman) {
          column = column.mid_ranks(workers_).in_memory(workers_);
        }
        column.survey(text("Variable ", names()[i]), workers_);
        varies = varies || !column.is_constant();
      }
      if (varies) continue;
      refuse("Variable ", names()[i], " has one value ",
             layout_.seasons > 1 ? "in each season" : text("at all ", times_.rows(), " steps"),
             ", so it has no autocorrelation. Leave it out, or take a longer series.");
    }
    return values;
  }

  [[nodiscard]] Autocorrelation own_target(const std::vector<SortedValues>& matched,
                                           const SeriesEstimator& estimator,
                                           const StepsByRank& sources) const {
    MeasuredSeries own = estimator.new_series();
    each_value(matched, [&](const SortedValues& column, double value, Index rank, Index i) {
      own.z[i][sources(rank, i)] = (value - column.centre()) * column.scale() - column.drift();
    });
    estimator.measure(own);
    check_entries(own.acf, layout_, false);
    return own.acf;
  }

  [[nodiscard]] Autocorrelation stated_target(const std::vector<SortedValues>& matched) const {
    const Autocorrelation* const table = std::get_if<Autocorrelation>(acf_);
    if (table == nullptr) check_function(std::get<AcfFunction>(*acf_));
    Autocorrelation all = expanded(
        table != nullptr ? *table : tabulated(std::get<AcfFunction>(*acf_), lags_, workers_),
        layout_);
    check_entries(all, layout_, false);
    // As in a TimeSeries, no correlation passes through a constant.
    const Index d = layout_.variables;
    Autocorrelation given(layout_.seasons, std::min(all.lags(), lags_), d);
    const auto take = [&](Index s, Index k, Index i, Index j, const Workers&) {
      const Index earlier = layout_.back(s, k);
      if (matched[s * d + i].is_constant() || matched[earlier * d + j].is_constant()) return;
      given(s, k, i, j) = all(s, k, i, j);
      if (k == 0) given(s, k, j, i) = all(s, k, i, j);
    };
    SeriesModel::each_entry(given, Workers(), take);
    if (options_.on_infeasible == OnInfeasible::raise || given.lags() < lags_) {
      check_possible(given, layout_, workers_);
    }
    return given.lags() == lags_
               ? given
               : Recursion(given, layout_, workers_).extended(given, lags_, workers_);
  }

  // It has what is known of the lags beyond those that are matched.
  [[nodiscard]] Matrix start(const Autocorrelation& target, const std::vector<Marginal>& laws,
                             OnInfeasible reach) const {
    SeriesOptions options{layout_.seasons, layout_.order,  options_.kind,
                          reach,           options_.names, options_.execution};
    options.period = layout_.period;
    std::unique_ptr<SeriesModel> model;
    if (const AcfFunction* const function = std::get_if<AcfFunction>(acf_)) {
      // An embedded cycle can't repeat or skip a season, but runs take any order.
      if (!times_.is_periodic()) options.order = SeasonOrder::runs;
      model = std::make_unique<EmbeddedSeries>(laws, *function, options, RepairEffort::rough);
    } else {
      const Autocorrelation* const table = std::get_if<Autocorrelation>(acf_);
      model = std::make_unique<Autoregression>(laws, table != nullptr ? *table : target, options,
                                               RepairEffort::rough);
    }
    // The scores order tied values too.
    model->keep_scores();
    Steps steps{times_.length(), times_.is_stationary() ? 0 : times_.season_of()[0]};
    if (!times_.is_periodic()) steps.seasons = times_.season_of().first(times_.length());
    RowMatrix rows(times_.length(), layout_.variables);
    model->draw(rows.data(), 1, steps, {options_.seed.derive(0), 0, options_.execution});
    return rows;
  }

  const SeriesMatchOptions& options_;
  Workers workers_;
  SeriesLayout layout_;
  const SeriesTarget* acf_;
  Index lags_;
  MatchedSteps times_;
};

// The start needs the law only roughly.
Marginal thinned_law(const SortedValues& values) {
  if (values.size() == 0) return Marginal::empirical(std::vector{0.0});
  const Index count = std::min<Index>(values.size(), 1000);
  std::vector<double> some(count);
  for (Index k = 0; k < count; ++k) some[k] = values.at((2 * k + 1) * values.size() / (2 * count));
  if (some.front() == some.back()) {
    some.front() = values.at(0);
    some.back() = values.at(values.size() - 1);
  }
  return Marginal::empirical(some);
}

// The values of each variable in each season. It notes the place of each in `sources`.
std::vector<SortedValues> sorted_by_season(const Eigen::Ref<const Matrix>& data,
                                           const MatchedSteps& times, StepsByRank& sources,
                                           const Workers& workers) {
  if (times.is_stationary()) {
    return as_sorted_values(
        sort_each_column(data, workers, [&](Index i, Index next, std::span<const Row> rows) {
          std::ranges::copy(rows, &sources(next, i));
        }));
  }
  std::vector<Buffer<double>> columns;
  for (Index s = 0; s < times.seasons(); ++s) {
    const std::span<const Row> places = times.places(s);
    const Matrix own = Matrix::NullaryExpr(times.count(s), data.cols(), [&](Index k, Index i) {
      return data(times.row_at(places[k]), i);
    });
    const auto note = [&](Index i, Index next, std::span<const Row> rows) {
      for (const Row k : rows) sources(times.first(s) + next++, i) = places[k];
    };
    std::ranges::move(sort_each_column(own, workers, note), std::back_inserter(columns));
  }
  return as_sorted_values(std::move(columns));
}

}  // namespace

SeriesMatch match_series(const std::vector<Marginal>& marginals, const SeriesTarget& acf,
                         Index length, const SeriesMatchOptions& options) {
  check_between("seasons", static_cast<double>(options.seasons), 1, 1e5);
  if (std::ssize(marginals) % options.seasons != 0) {
    refuse("There are ", marginals.size(), " marginals for ", options.seasons,
           " seasons. Give one for each variable in each season.");
  }
  const Index d = std::ssize(marginals) / options.seasons;
  const SeriesMatcher matcher(length, d, &acf, options);
  std::map<Index, ScoreGrid> grids;
  std::vector<SortedValues> values;
  values.reserve(marginals.size());
  for (const Marginal& marginal : marginals) {
    const Index count = matcher.times().count(std::ssize(values) / d);
    values.push_back(
        count == 0 ? SortedValues(Buffer<double>())
                   : SortedValues(marginal.law(), grids.try_emplace(count, count).first->second)
                         .in_memory(matcher.workers()));
  }
  SeriesMatch result;
  matcher.run(values, marginals, options.on_infeasible, {}, result);
  return result;
}

SeriesMatch reorder_series(const Eigen::Ref<const Matrix>& data,
                           const std::optional<SeriesTarget>& acf,
                           const SeriesMatchOptions& options) {
  const SeriesMatcher matcher(data.rows(), data.cols(), acf ? &*acf : nullptr, options);
  for (Index i = 0; i < data.cols(); ++i) {
    check_finite(text("Column ", matcher.names()[i], " of data"),
                 std::span(data.col(i).data(), data.rows()));
  }
  const MatchedSteps& times = matcher.times();
  StepsByRank sources(data.rows(), data.cols());
  const std::vector<SortedValues> values =
      sorted_by_season(data, times, sources, matcher.workers());
  std::vector<Marginal> laws;
  std::ranges::transform(values, std::back_inserter(laws), thinned_law);
  SeriesMatch result;
  const StepsByRank steps = matcher.run(values, laws, OnInfeasible::nearest, sources, result);
  result.indices.resize(data.rows(), data.cols());
  for (Index i = 0; i < data.cols(); ++i) {
    for (Index rank = 0; rank < data.rows(); ++rank) {
      result.indices(times.row_at(steps(rank, i)), i) = times.row_at(sources(rank, i));
    }
  }
  return result;
}

}  // namespace variates
