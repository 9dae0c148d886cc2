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

// In deviations of the forecast.
constexpr double negligible_shift = 0.05;

// The precision of a score that the others fix to within 0.01.
constexpr double nearly_determined = 1e4;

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
  warn_if_far_out();
}

Index History::law_index(Index back, Index i) const { return model_.law_at(season_of(back), i); }

bool History::is_observed(Index back, Index i) const {
  return !std::isnan(steps_.after(all_rows() - back, i)) &&
         !model_.laws().is_constant(law_index(back, i));
}

Atom History::scores_at(Index back, Index i) const {
  return observed_scores(model_.laws().law(law_index(back, i)), steps_.after(all_rows() - back, i),
                         name(back, i));
}

std::string History::name(Index back, Index i) const {
  const SeriesLayout& layout = model_.layout();
  return text("after[", all_rows() - back, layout.variables > 1 ? ", " + layout.names[i] : "",
              "] = ", steps_.after(all_rows() - back, i));
}

std::string History::name(Index k) const {
  const Index d = variables();
  return name(rows_ - places_[k] / d, places_[k] % d);
}

void History::warn(const std::string& message) const {
  if (steps_.on_warning) steps_.on_warning(message);
}

// A new record is usual, and counts as the old one. Far beyond it, that is no fair reading.
void History::warn_if_far_out() const {
  const Index d = variables();
  for (const Index place : places_) {
    const Index back = rows_ - place / d;
    const Law& law = model_.laws().law(law_index(back, place % d));
    if (law.observations() == 0) continue;
    const double value = steps_.after(all_rows() - back, place % d);
    const double least = law.at_score(-last_score);
    const double most = law.at_score(last_score);
    const double nearest = std::clamp(value, least, most);
    if (std::abs(value - nearest) <= (most - least) / 2) continue;
    warn(text(name(back, place % d), " is far outside its marginal, which runs from ", least,
              " to ", most, ", so the forecast goes on as if it were ", nearest,
              ". If it marks a missing value, make it NaN. Otherwise give the model a marginal "
              "that reaches that far."));
    return;
  }
}

void History::judge(const Kriging& kriging, const Workers& workers) const {
  if (const auto k = kriging.contradiction()) {
    refuse(name(*k),
           " contradicts the other observations, which all but determine it in this model. Give "
           "fewer observations, or use a model that is less smooth.");
  }
  // Each score's distance from its mean given the others, in the deviations that they leave it.
  const Eigen::ArrayXd precisions = kriging.precisions();
  if (precisions.maxCoeff() < nearly_determined) return;
  const Matrix white = kriging.whiten(kriging.example(workers), workers);
  const Eigen::ArrayXd weights = kriging.weights_of_white(white, workers).col(0);
  Index k = 0;
  const double deviations =
      (precisions < nearly_determined).select(0, weights.abs() / precisions.sqrt()).maxCoeff(&k);
  if (deviations < 10) return;
  warn(text(name(k), " is ", fixed(deviations, 0),
            " deviations from what the other observations all but determine it to be. The model is "
            "too smooth for these data, so the forecast carries their noise on as if it were a "
            "trend. Use a rougher model: fewer lags, or a kernel with a nugget."));
}

// Such errors act as noise in the observations, which the weights carry into the forecast.
void History::judge_spread(const Kriging& kriging, const Matrix& cross, double error,
                           const Workers& workers) const {
  const Matrix white = kriging.whiten(cross, workers);
  const Eigen::ArrayXd variances = 1 - white.colwise().squaredNorm().array();
  const Eigen::ArrayXd added =
      (error + kriging.ridge()) * kriging.weights_of_white(white, workers).colwise().squaredNorm();
  const double most = (added > 0.1 * variances).select(added.min(variances), 0).maxCoeff();
  if (most <= 1e-4) return;
  warn(text(
      "This kernel is so smooth that the forecast after these observations depends on its "
      "correlations to within ",
      significant(error + kriging.ridge(), 1),
      ", which is more than the model holds. The forecast is wider than the exact one, by about ",
      significant(std::sqrt(most), 2),
      " of the scores' standard deviation or more. Give the kernel a nugget, or use a rougher "
      "one."));
}

void History::report_older(double deviations) const {
  if (deviations <= negligible_shift) return;
  warn(text("Only the last ", rows_, " of the ", all_rows(),
            " rows of after are conditioned on exactly, as that takes at most ",
            most_history_values, " values, and about ", most_history_intervals,
            " that have a probability of their own, such as dry days. The older rows ",
            std::isinf(deviations) ? "are left out"
                                   : text("may move the forecast by about ",
                                          significant(deviations, 2), " of its standard deviation"),
            ". To accept that, pass only those last rows."));
}

}  // namespace variates::detail
