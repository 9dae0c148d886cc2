#include "series/series_estimator.hpp"

#include "core/simd.hpp"

namespace variates::detail {
namespace {

constexpr double fewest_matched_pairs = 3;

Eigen::Map<Eigen::ArrayXd> lag_entries(Autocorrelation& table) {
  return {table.values().data(), std::ssize(table.values())};
}

LaggedColumns presence_of(const std::vector<SortedValues>& values, Index d, Index lags,
                          const MatchedSteps& steps) {
  if (steps.is_stationary()) return {0, 1, 0};
  bool are_alike = true;
  for (Index e = 0; e < std::ssize(values); ++e) {
    are_alike = are_alike && values[e].is_constant() == values[e - e % d].is_constant();
  }
  LaggedColumns present(steps.length(), are_alike ? 1 : d, lags);
  for (Index s = 0; s < steps.seasons(); ++s) {
    for (Index i = 0; i < present.variables(); ++i) {
      if (values[s * d + i].is_constant()) continue;
      for (const Row place : steps.places(s)) present[i][place] = 1;
    }
  }
  return present;
}

}  // namespace

// The gradients of the correlations, under any sequence of seasons. That of a pair's later value is
// the earlier one, less its regression on the later, and the other way round. The pairs' means,
// which are near 0, are left out. A variance has the gradient of a sum of squares.
class SeriesEstimator::Gradients {
 public:
  Gradients(const SeriesEstimator& estimator, const MeasuredSeries& series)
      : estimator_(estimator),
        z_(series.z),
        on_later_(series.acf),
        on_earlier_(series.acf),
        moved_(z_.length(), z_.variables(), series.acf.lags()),
        grown_(moved_) {
    for (Index e = 0; const PairSums& pair : series.pairs) {
      const double ratio =
          pair.slope() > 0 ? std::sqrt(pair.earlier_spread() / pair.later_spread()) : 1;
      on_later_.values()[e] *= ratio;
      on_earlier_.values()[e++] /= ratio;
    }
    for (Index s = 0; s < on_later_.seasons(); ++s) {
      for (Index i = 0; i < z_.variables(); ++i) {
        on_later_(s, 0, i, i) = on_earlier_(s, 0, i, i) = 0;
      }
    }
  }

  /// Their weighted sum.
  void combine(Autocorrelation weights, Matrix& moves) {
    const MatchedSteps& steps = estimator_.steps_;
    filter_columns(z_, weights, weights, steps, moves, estimator_.workers_);
    Autocorrelation forth = weights;
    lag_entries(weights) *= lag_entries(on_later_);
    lag_entries(forth) *= lag_entries(on_earlier_);
    filter_columns(estimator_.present_, weights, forth, steps, shrinking_, estimator_.workers_);
    for (Index i = 0; i < z_.variables(); ++i) {
      moves.col(i).array() = moves.col(i).array() * estimator_.present_.column(i) -
                             shrinking_.col(i).array() * z_.column(i);
    }
  }

  /// A FilterResponse.
  Matrix response(const Matrix& weights) {
    combine(from_both_signs(weights, z_.variables()), moves_);
    for (Index i = 0; i < z_.variables(); ++i) {
      moved_.column(i) = moves_.col(i).array();
      grown_.column(i) = moves_.col(i).array() * z_.column(i);
    }
    Autocorrelation change = estimator_.sums(moved_, z_);
    Autocorrelation back = estimator_.sums(z_, moved_);
    Autocorrelation later = estimator_.sums(grown_, estimator_.present_);
    Autocorrelation earlier = estimator_.sums(estimator_.present_, grown_);
    lag_entries(change) += lag_entries(back) - lag_entries(on_later_) * lag_entries(later) -
                           lag_entries(on_earlier_) * lag_entries(earlier);
    return with_both_signs(change) / estimator_.usual_count();
  }

 private:
  const SeriesEstimator& estimator_;
  const LaggedColumns& z_;
  Autocorrelation on_later_;
  Autocorrelation on_earlier_;
  LaggedColumns moved_;
  LaggedColumns grown_;
  Matrix moves_;
  Matrix shrinking_;
};

SeriesEstimator::SeriesEstimator(const std::vector<SortedValues>& values,
                                 const SeriesLayout& layout, Index lags, const MatchedSteps& steps,
                                 const Workers& workers)
    : steps_(steps),
      workers_(workers),
      variables_(layout.variables),
      lags_(lags),
      present_(presence_of(values, variables_, lags, steps)) {
  if (steps.is_stationary()) return;
  const Index d = variables_;
  const Autocorrelation counts = sums(present_, present_);
  counts_.assign(counts.values().begin(), counts.values().end());
  for (Index e = 0; double& count : counts_) {
    const auto [s, k] = std::array{e / d / d / (lags + 1), e / d / d % (lags + 1)};
    const bool varies = !values[layout.back(s, k) * d + e % d].is_constant();
    if (count < fewest_matched_pairs || !varies) count = 0;
    ++e;
  }
}

MeasuredSeries SeriesEstimator::new_series() const {
  return {{steps_.length(), variables_, 2 * lags_}, {steps_.seasons(), lags_, variables_}};
}

void SeriesEstimator::measure(MeasuredSeries& series) const {
  const LaggedColumns& z = series.z;
  series.acf = sums(z, z);
  if (steps_.is_stationary()) {
    lag_entries(series.acf) /= usual_count();
    return;
  }
  LaggedColumns squares(z.length(), variables_, lags_);
  for (Index i = 0; i < variables_; ++i) squares.column(i) = z.column(i).square();
  const std::array sides{sums(z, present_), sums(squares, present_), sums(present_, z),
                         sums(present_, squares)};
  series.pairs.resize(counts_.size());
  for (Index e = 0; double& entry : series.acf.values()) {
    series.pairs[e] = {counts_[e],           entry,
                       sides[0].values()[e], sides[1].values()[e],
                       sides[2].values()[e], sides[3].values()[e]};
    entry = std::clamp(series.pairs[e++].corr(), -1.0, 1.0);
  }
  for (Index s = 0; s < steps_.seasons(); ++s) {
    for (Index i = 0; i < variables_; ++i) {
      series.acf(s, 0, i, i) = 1;
      for (Index j = 0; j < i; ++j) series.acf(s, 0, j, i) = series.acf(s, 0, i, j);
    }
  }
}

// In a strict cycle the response follows from the series' covariances, whatever its length.
// Otherwise each round of the solver filters the whole series.
void SeriesEstimator::moves_for(const MeasuredSeries& series, Autocorrelation change, double gain,
                                bool is_far, Matrix& moves) {
  for (Index e = 0; const PairSums& pair : series.pairs) {
    const double slope = pair.slope();
    change.values()[e++] *= slope > 0 ? 1 / (slope * usual_count()) : NAN;
  }
  if (!steps_.is_periodic()) {
    Gradients gradients(*this, series);
    Autocorrelation weights =
        filter_for(change, [&](const Matrix& trial) { return gradients.response(trial); }, 50);
    lag_entries(weights) *= gain;
    gradients.combine(std::move(weights), moves);
    return;
  }
  if (!periodic_ || is_far) {
    Autocorrelation own = lagged_sums(series.z, series.z, variables_, 2 * lags_, steps_, workers_);
    lag_entries(own) /= usual_count();
    periodic_ = periodic_response(own, workers_);
  }
  Autocorrelation weights = filter_for(change, periodic_, 200);
  lag_entries(weights) *= gain;
  filter_columns(series.z, weights, weights, steps_, moves, workers_);
}

}  // namespace variates::detail
