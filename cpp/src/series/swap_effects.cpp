#include "series/swap_effects.hpp"

#include "core/simd.hpp"

namespace variates::detail {

StationarySwapEffects::StationarySwapEffects(const LaggedColumns& z, Autocorrelation& left,
                                             Index variable)
    : z_(z), left_(left), i_(variable), lags_(left.lags()) {
  effect_ = own_ = Matrix::NullaryExpr(2 * lags_ + 1, z.variables(), [&](Index q, Index j) {
    return j == i_ && q >= lags_ ? 0 : entry(q, j);
  });
}

double& StationarySwapEffects::entry(Index q, Index j) {
  return q <= lags_ ? left_(0, lags_ - q, i_, j) : left_(0, q - lags_, j, i_);
}

double StationarySwapEffects::after(Index a, Index b) {
  const double rise = z_[i_][b] - z_[i_][a];
  const double share = rise / static_cast<double>(z_.length());
  for (Index j = 0; j < z_.variables(); ++j) {
    effect_.col(j) = share * (Vector::Map(z_[j] + a - lags_, effect_.rows()) -
                              Vector::Map(z_[j] + b - lags_, effect_.rows()));
  }
  effect_.col(i_).head(lags_) += effect_.col(i_).tail(lags_).reverse();
  effect_.col(i_).tail(lags_ + 1).setZero();
  if (std::abs(a - b) <= lags_) effect_(lags_ - std::abs(a - b), i_) -= share * rise;
  return (own_ - effect_).squaredNorm();
}

void StationarySwapEffects::finish() {
  for (Index j = 0; j < z_.variables(); ++j) {
    for (Index q = 0; q < (j == i_ ? lags_ : own_.rows()); ++q) entry(q, j) = own_(q, j);
    left_(0, 0, j, i_) = left_(0, 0, i_, j);
  }
}

// What a swap does to the sums of one entry. Each side of its pairs may have the step a without b,
// which is 1, or b without a, which is -1.
struct SeasonalSwapEffects::Change {
  Index entry;
  double products;
  double later;
  double earlier;

  /// Takes over the other if that is of the same entry.
  bool absorbs(const Change& other) {
    if (other.entry != entry) return false;
    products += other.products;
    earlier += other.earlier;
    return true;
  }
};

// Of lag 0, only the entries below the diagonal are kept.
template <class Visit>
void SeasonalSwapEffects::each_change(Visit visit) const {
  const int* const season = estimator_.steps().season_of().data();
  const auto [a, b, i] = std::array{a_, b_, i_};
  const double rise = series_.z[i][b] - series_.z[i][a];
  for (Index j = 0; j < left_.variables(); ++j) {
    const double* const z = series_.z[j];
    const double* const present = estimator_.present()[j];
    if (j != i) {
      visit({left_.place(season_, 0, std::max(i, j), std::min(i, j)), rise * (z[a] - z[b]), 0, 0});
    }
    for (Index k = 1; k <= left_.lags(); ++k) {
      Change back{left_.place(season_, k, i, j), rise * (z[a - k] - z[b - k]),
                  present[a - k] - present[b - k], 0};
      Change after_a{left_.place(season[a + k], k, j, i), rise * z[a + k], 0, present[a + k]};
      const Change after_b{left_.place(season[b + k], k, j, i), -rise * z[b + k], 0,
                           -present[b + k]};
      if (!after_a.absorbs(after_b) && !back.absorbs(after_b)) visit(after_b);
      if (!back.absorbs(after_a)) visit(after_a);
      if (j == i && k == std::abs(a - b)) back.products -= rise * rise;
      visit(back);
    }
  }
}

SeasonalSwapEffects::SeasonalSwapEffects(const SeriesEstimator& estimator, MeasuredSeries& series,
                                         Autocorrelation& left, std::span<double> slopes,
                                         Index season, Index variable)
    : estimator_(estimator),
      series_(series),
      left_(left),
      slopes_(slopes),
      season_(season),
      i_(variable) {
  const std::span<const Row> places = estimator.steps().places(season);
  a_ = places.front();
  b_ = places.back();
  each_change([&](const Change& change) { squares_ += std::pow(left_.values()[change.entry], 2); });
}

PairSums SeasonalSwapEffects::changed(const Change& change) const {
  const auto [from, to] = std::array{series_.z[i_][a_], series_.z[i_][b_]};
  PairSums pair = series_.pairs[change.entry];
  pair.products += change.products;
  pair.later += change.later * (to - from);
  pair.later_squares += change.later * (to - from) * (to + from);
  pair.earlier += change.earlier * (to - from);
  pair.earlier_squares += change.earlier * (to - from) * (to + from);
  return pair;
}

double SeasonalSwapEffects::gain(const Change& change) const {
  if (change.later == 0 && change.earlier == 0) return change.products * slopes_[change.entry];
  return changed(change).corr() - series_.pairs[change.entry].corr();
}

[[gnu::flatten]] double SeasonalSwapEffects::after(Index a, Index b) {
  a_ = a;
  b_ = b;
  double squares = squares_;
  each_change([&](const Change& change) {
    const double step = gain(change);
    squares += step * (step - 2 * left_.values()[change.entry]);
  });
  return squares_after_ = squares;
}

void SeasonalSwapEffects::accept() {
  each_change([&](const Change& change) {
    left_.values()[change.entry] -= gain(change);
    series_.pairs[change.entry] = changed(change);
    slopes_[change.entry] = series_.pairs[change.entry].slope();
  });
  squares_ = squares_after_;
}

}  // namespace variates::detail
