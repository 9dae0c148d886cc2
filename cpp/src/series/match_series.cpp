#include "variates/series/match_series.hpp"

#include "core/checks.hpp"
#include "series/autoregression.hpp"
#include "series/embedded_series.hpp"
#include "series/series_order.hpp"

namespace variates {
namespace {

using namespace detail;

class SeriesMatcher {
 public:
  SeriesMatcher(Index length, Index variables, const SeriesTarget* acf,
                const SeriesMatchOptions& options)
      : options_(options),
        workers_(options.execution),
        layout_{1, variables, SeasonOrder::cycle, Names(options.names, variables)},
        length_(length),
        acf_(acf) {
    check_at_least("The number of variables", static_cast<double>(variables), 1);
    check_at_least("length", static_cast<double>(length), 2);
    check_rankable("length", length);
    check_fits_in_memory(text("A series of ", length, " steps"),
                         80 * static_cast<double>(length * variables));
    check_at_least("max_iter", options.max_iter, 0);
    if (options.tol) check_at_least("tol", *options.tol, 0);
    if (options.kind != CorrelationKind::pearson && options.kind != CorrelationKind::spearman) {
      refuse(
          "kind must be \"pearson\" or \"spearman\" to match a series. TimeSeries takes the "
          "others.");
    }
    const Autocorrelation* const table = std::get_if<Autocorrelation>(acf);
    lags_ = options.lags.value_or(table != nullptr ? table->lags()
                                  : length > 100   ? 100
                                                   : length / 4);
    if (variables > largest_window) {
      refuse("The series has ", variables, " variables, but at most ", largest_window,
             " can be matched. Match them in groups.");
    }
    if (lags_ < 0 || lags_ >= length || (lags_ + 1) * variables > largest_window) {
      refuse(
          "lags = ", lags_, " must be from 0 to ", std::min(length, largest_window / variables) - 1,
          ": less than the length, and with (lags + 1) × variables at most ", largest_window, ".");
    }
  }

  [[nodiscard]] const Workers& workers() const { return workers_; }
  [[nodiscard]] const Names& names() const { return layout_.names; }

  // `laws` are those of the start, and `reach` says what to do about a target that they can't have.
  StepsByRank run(const std::vector<SortedValues>& values, const std::vector<Marginal>& laws,
                  OnInfeasible reach, const IndexMatrix& sources, SeriesMatch& result) const {
    const std::vector<SortedValues> matched = surveyed(values);
    result.target = acf_ != nullptr ? stated_target() : own_target(matched, sources);
    const StepsByRank steps =
        order_series(matched, start(result.target, laws, reach), result, options_, workers_);
    result.sample.resize(length_, layout_.variables);
    for (Index i = 0; i < layout_.variables; ++i) {
      const double* const ascending = values[i].read(0, length_, nullptr);
      for (Index rank = 0; rank < length_; ++rank) {
        result.sample(steps(rank, i), i) = ascending[rank];
      }
    }
    return steps;
  }

 private:
  [[nodiscard]] std::vector<SortedValues> surveyed(std::vector<SortedValues> values) const {
    for (Index i = 0; SortedValues& column : values) {
      if (options_.kind == CorrelationKind::spearman) {
        column = column.mid_ranks(workers_).in_memory(workers_);
      }
      column.survey(text("Variable ", names()[i]), workers_);
      if (column.is_constant()) {
        refuse("Variable ", names()[i], " has one value at all ", length_,
               " steps, so it has no autocorrelation. Leave it out, or take a longer series.");
      }
      ++i;
    }
    return values;
  }

  [[nodiscard]] Autocorrelation own_target(const std::vector<SortedValues>& matched,
                                           const IndexMatrix& sources) const {
    LaggedColumns z(length_, layout_.variables, lags_);
    for (Index i = 0; const SortedValues& column : matched) {
      for (Index rank = 0; rank < length_; ++rank) {
        z[i][sources(rank, i)] =
            (column.at(rank) - column.centre()) * column.scale() - column.drift();
      }
      ++i;
    }
    Autocorrelation own = z.acf(lags_, workers_);
    check_entries(own, layout_, false);
    return own;
  }

  [[nodiscard]] Autocorrelation stated_target() const {
    const Autocorrelation* const table = std::get_if<Autocorrelation>(acf_);
    if (table == nullptr) check_function(std::get<AcfFunction>(*acf_));
    Autocorrelation given = expanded(
        table != nullptr ? *table : tabulated(std::get<AcfFunction>(*acf_), lags_, workers_),
        layout_);
    check_entries(given, layout_, false);
    if (given.lags() >= lags_) {
      Autocorrelation first(1, lags_, layout_.variables);
      std::copy_n(given.values().begin(), first.values().size(), first.values().begin());
      given = std::move(first);
    }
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
    const SeriesOptions options{1,     SeasonOrder::cycle, options_.kind,
                                reach, options_.names,     options_.execution};
    std::unique_ptr<SeriesModel> model;
    if (const AcfFunction* const function = std::get_if<AcfFunction>(acf_)) {
      model = std::make_unique<EmbeddedSeries>(laws, *function, options, RepairEffort::rough);
    } else {
      const Autocorrelation* const table = std::get_if<Autocorrelation>(acf_);
      model = std::make_unique<Autoregression>(laws, table != nullptr ? *table : target, options,
                                               RepairEffort::rough);
    }
    // The scores order tied values too.
    model->keep_scores();
    RowMatrix rows(length_, layout_.variables);
    model->draw(rows.data(), 1, {length_}, {options_.seed.derive(0), 0, options_.execution});
    return rows;
  }

  const SeriesMatchOptions& options_;
  Workers workers_;
  SeriesLayout layout_;
  Index length_;
  const SeriesTarget* acf_;
  Index lags_;
};

// The start needs the law only roughly.
Marginal thinned_law(const SortedValues& values) {
  const Index count = std::min<Index>(values.size(), 1000);
  std::vector<double> some(count);
  for (Index k = 0; k < count; ++k) some[k] = values.at((2 * k + 1) * values.size() / (2 * count));
  if (some.front() == some.back()) {
    some.front() = values.at(0);
    some.back() = values.at(values.size() - 1);
  }
  return Marginal::empirical(some);
}

}  // namespace

SeriesMatch match_series(const std::vector<Marginal>& marginals, const SeriesTarget& acf,
                         Index length, const SeriesMatchOptions& options) {
  const SeriesMatcher matcher(length, std::ssize(marginals), &acf, options);
  const ScoreGrid grid(length);
  std::vector<SortedValues> values;
  values.reserve(marginals.size());
  for (const Marginal& marginal : marginals) {
    values.push_back(SortedValues(marginal.law(), grid).in_memory(matcher.workers()));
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
  IndexMatrix sources(data.rows(), data.cols());
  const std::vector<SortedValues> values = as_sorted_values(sort_each_column(
      data, matcher.workers(), [&](Index i, Index next, std::span<const Row> rows) {
        for (const Row row : rows) sources(next++, i) = row;
      }));
  std::vector<Marginal> laws;
  std::ranges::transform(values, std::back_inserter(laws), thinned_law);
  SeriesMatch result;
  const StepsByRank steps = matcher.run(values, laws, OnInfeasible::nearest, sources, result);
  result.indices.resize(data.rows(), data.cols());
  for (Index i = 0; i < data.cols(); ++i) {
    for (Index rank = 0; rank < data.rows(); ++rank) {
      result.indices(steps(rank, i), i) = sources(rank, i);
    }
  }
  return result;
}

}  // namespace variates
