#include "series/history.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "marginals/score_range.hpp"

namespace variates::detail {
namespace {

// The latest rows end where they would hold more than these.
constexpr Index most_history_values = 1500;
constexpr Index most_history_intervals = 100;
constexpr Index most_history_rows = 20'000;

// A shift of the forecast that needs no warning, in its own deviations.
constexpr double negligible_shift = 0.05;

// That of an observation which a drift takes just beyond the end of a family.
constexpr double score_of_end = 3.5;

// A new record is usual, and counts as the old one. Far beyond it, that is no fair reading.
constexpr ObservationChecks::Terms series_terms{
    0.5, "make it NaN",
    "Give fewer observations, or use a rougher model: fewer lags, or a kernel with a nugget."};

}  // namespace

History::History(const SeriesModel& model, const Steps& steps, Index memory)
    : model_(model), steps_(steps) {
  const Index d = model.layout().variables;
  const bool is_recursive = memory <= largest_window;
  Index intervals = 0;
  for (Index exact_rows = 0; exact_rows < memory && rows_ < all_rows();) {
    // A recursion's work goes by the rows, and an embedding's by the values that are there.
    const Index values = is_recursive ? rows_ * d : std::ssize(places_);
    const bool is_full = values + d > most_history_values || intervals >= most_history_intervals ||
                         rows_ >= most_history_rows;
    has_older_ = is_full && rows_ > 0 && !(is_recursive && rows_ < memory);
    if (has_older_) break;
    ++rows_;
    ++exact_rows;
    for (Index i = 0; i < d; ++i) {
      if (!is_observed(rows_, i)) {
        exact_rows = 0;
        continue;
      }
      places_.push_back(i - rows_ * d);
      scores_.push_back(scores_at(rows_, i));
      if (scores_.back().from == scores_.back().to) continue;
      ++intervals;
      exact_rows = 0;
    }
  }
  for (Index& place : places_) place += rows_ * d;
  checks().check_range();
}

Index History::law_index(Index back, Index i) const { return model_.law_at(season_of(back), i); }

bool History::is_observed(Index back, Index i) const {
  const auto drift = model_.drift_at(season_of(back), i);
  return !std::isnan(steps_.after(all_rows() - back, i)) &&
         !model_.laws().is_constant(law_index(back, i)) &&
         !(drift && drift->is_fixed(SeriesModel::day_at(steps_, -back)));
}

// An observation on the scale of its season's marginal.
double History::tabled(Index back, Index i) const {
  const double value = steps_.after(all_rows() - back, i);
  const auto drift = model_.drift_at(season_of(back), i);
  return drift ? drift->tabled(value, SeriesModel::day_at(steps_, -back)) : value;
}

// A drift may take an observation between the values of a family, or a little beyond its end.
Atom History::tabled_scores(Index back, Index i) const {
  const Law& law = model_.laws().law(law_index(back, i));
  const double observed = steps_.after(all_rows() - back, i);
  const auto drift = model_.drift_at(season_of(back), i);
  double value = tabled(back, i);
  if (!drift || law.observations() > 0 || !std::isfinite(value)) {
    return observed_scores(law, value, name(back, i));
  }
  if (const auto ends = drift->rounded_to(observed, SeriesModel::day_at(steps_, -back))) {
    const auto [low, high] = *ends;
    const Atom scores = scores_within(law, low, high);
    if (scores.to - scores.from > 1e-7 && scores.from < 6 && scores.to > -6) return scores;
    value = std::round(value);
  }
  const double inside = std::clamp(value, law.at_score(-last_score), law.at_score(last_score));
  if (inside != value &&
      std::abs(inside - value) <=
          std::abs(observed - value) + 0.25 * (law.at_score(2) - law.at_score(-2)) &&
      value != observed) {
    value = law.at_score(value < inside ? -score_of_end : score_of_end);
  }
  return observed_scores(law, value,
                         value == observed
                             ? name(back, i)
                             : text(name(back, i), ", or ", value, " without the year's drift,"));
}

Atom History::scores_at(Index back, Index i) const {
  const Atom scores = tabled_scores(back, i);
  const auto drift = model_.drift_at(season_of(back), i);
  const double shift = drift ? drift->shift(SeriesModel::day_at(steps_, -back)) : 0;
  return {scores.from - shift, scores.to - shift};
}

std::string History::name(Index back, Index i) const {
  const SeriesLayout& layout = model_.layout();
  return text("after[", all_rows() - back, layout.variables > 1 ? ", " + layout.names[i] : "",
              "] = ", steps_.after(all_rows() - back, i));
}

ObservationChecks History::checks() const {
  const auto observation = [this](Index k) -> ObservationChecks::Observation {
    const Index back = rows_ - places_[k] / variables();
    const Index i = places_[k] % variables();
    return {name(back, i), tabled(back, i), model_.laws().law(law_index(back, i))};
  };
  return {std::ssize(places_), observation, series_terms, steps_.on_warning};
}

void History::report_older(double deviations) const {
  if (deviations <= negligible_shift || !steps_.on_warning) return;
  steps_.on_warning(text("Only the last ", rows_, " of the ", all_rows(),
                         " rows of after are conditioned on exactly, as that takes at most ",
                         most_history_values, " values, and about ", most_history_intervals,
                         " that have a probability of their own, such as dry days. The older rows ",
                         std::isinf(deviations)
                             ? "are left out"
                             : text("may move the forecast by about ", significant(deviations, 2),
                                    " of its standard deviation"),
                         ". To accept that, pass only those last rows."));
}

}  // namespace variates::detail
