#include <algorithm>

#include "core/checks.hpp"
#include "core/parallel.hpp"
#include "marginals/score_range.hpp"
#include "numerics/normal.hpp"
#include "series/drift_match.hpp"

namespace variates {
namespace detail {
namespace {

// So many quantiles stand for a stated law.
constexpr Index stand_in_size = 4000;

// Periodic quadratic splines whose mean over each part of the year is given.
class PartSpline {
 public:
  explicit PartSpline(const std::vector<Index>& starts) : starts_(starts) {}

  /// If `is_amount`, no mean may be below 0, and no day is. A part that is far below its neighbours
  /// then keeps its mean at the cost of a step.
  [[nodiscard]] Vector through(const Vector& means, bool is_amount) const {
    const auto correct = [&](auto&& values, double wanted, double found) {
      if (is_amount) {
        values *= found > 0 ? wanted / found : 0;
      } else {
        values += wanted - found;
      }
    };
    Eigen::ArrayXd knots = means;
    Vector curve;
    for (int round = 0; round < 60; ++round) {
      curve = spline_over(starts_, knots);
      for (Index k = 0; k < means.size(); ++k) {
        correct(knots.segment(k, 1), means[k], part(curve, k).mean());
      }
    }
    for (Index k = 0; k < means.size(); ++k) {
      correct(part(curve, k).array(), means[k], part(curve, k).mean());
    }
    return curve;
  }

  [[nodiscard]] Eigen::VectorBlock<Vector> part(Vector& curve, Index k) const {
    return curve.segment(starts_[k], starts_[k + 1] - starts_[k]);
  }

 private:
  const std::vector<Index>& starts_;
};

// A drift that changes nothing yet, and the form that suits a variable's laws.
std::pair<SeasonalDrift, DriftForm> drift_for_laws(const std::vector<const Law*>& laws,
                                                   Index year_days, Index period) {
  double lowest = HUGE_VAL;
  double least_top = HUGE_VAL;
  double most_top = -HUGE_VAL;
  bool is_near_zero = false;
  bool has_other_atoms = false;
  for (const Law* const law : laws) {
    const double bottom = law->at_score(-last_score);
    const double top = law->at_score(last_score);
    lowest = std::min(lowest, bottom);
    is_near_zero = is_near_zero || law->at_score(-2.5) <= 0.3 * law->at_score(0);
    if (bottom == top) continue;
    least_top = std::min(least_top, top);
    most_top = std::max(most_top, top);
    for (const Atom& atom : real_atoms(*law)) {
      const bool is_dry = bottom == 0 && std::isinf(atom.from);
      has_other_atoms = has_other_atoms || (!is_dry && atom.mass() > 1e-6);
    }
  }
  const bool share_a_top = most_top - least_top <= 0.02 * (most_top - lowest);
  const bool is_share =
      lowest >= 0 && (most_top <= 100 && (most_top > 98 || std::abs(most_top - 0.99) <= 0.01));
  const bool ends_at_top = std::ranges::all_of(laws, [](const Law* law) {
    return law->at_score(6) - law->at_score(5) <= 0.5 * (law->at_score(1) - law->at_score(0));
  });
  const bool has_top = ends_at_top && (share_a_top || is_share);
  const DriftForm form = has_other_atoms || has_top    ? DriftForm::shifted
                         : lowest >= 0 && is_near_zero ? DriftForm::scaled
                                                       : DriftForm::affine;
  SeasonalDrift drift = neutral_drift(form, year_days, period);
  if (lowest >= 0) drift.lowest = 0;
  return {std::move(drift), form};
}

DailyMoments moments_through(const std::vector<std::vector<double>>& tables, DriftForm form,
                             const PartSpline& spline) {
  const Index parts = std::ssize(tables);
  const Vector means =
      Vector::NullaryExpr(parts, [&](Index k) { return SampleMoments(tables[k]).mean; });
  DailyMoments moments{spline.through(means, form != DriftForm::affine && means.minCoeff() >= 0)};
  if (form == DriftForm::scaled) {
    const Vector wet = Vector::NullaryExpr(parts, [&](Index k) {
      const auto count = tables[k].end() - std::ranges::upper_bound(tables[k], 0.0);
      return static_cast<double>(count) / stand_in_size;
    });
    moments.wet = spline.through(wet, true);
  } else if (form == DriftForm::affine) {
    // The drift of the mean is a share of a part's variance, which the days must not have again.
    const Vector deviations = Vector::NullaryExpr(parts, [&](Index k) {
      const auto own = spline.part(moments.mean, k);
      const double whole = SampleMoments(tables[k]).deviation;
      const double share = SampleMoments(std::span(own.data(), own.size())).deviation / whole;
      return whole > 0 ? whole * std::sqrt(std::max(1 - share * share, 0.25)) : 0;
    });
    moments.deviation = spline.through(deviations, true);
  }
  return moments;
}

}  // namespace
}  // namespace detail

std::vector<SeasonalDrift> drift_through(const std::vector<Marginal>& marginals, Index parts,
                                         Index period, Index year_days,
                                         const Execution& execution) {
  using namespace detail;
  check_between("period", static_cast<double>(period), 1, 1e5);
  const std::vector<Index> starts = starts_of_parts(parts, year_days);
  const Index d = std::ssize(marginals) / (parts * period);
  if (d == 0 || d * parts * period != std::ssize(marginals)) {
    refuse("There are ", marginals.size(), " marginals for ", parts * period,
           " seasons. Give one for each variable in each season.");
  }
  std::vector<double> scores(stand_in_size);
  for (double k = 0.5; double& z : scores) z = normal_quantile(k++ / stand_in_size);
  std::vector<SeasonalDrift> all(d);
  const Workers workers(execution);
  workers.run(d, [&](Index i, int worker) {
    std::vector<const Law*> laws(parts * period);
    for (Index s = 0; const Law*& law : laws) law = &marginals[s++ * d + i].law();
    auto [drift, form] = drift_for_laws(laws, year_days, period);
    for (Index phase = 0; phase < period; ++phase) {
      workers.inside(worker).poll();
      std::vector tables(parts, scores);
      for (Index k = 0; k < parts; ++k) laws[k * period + phase]->at_sorted_scores(tables[k]);
      if (std::ranges::count(tables, tables[0]) == parts) continue;
      const DailyMoments moments = moments_through(tables, form, PartSpline(starts));
      for (Index k = 0; k < parts; ++k) {
        if (tables[k].front() == tables[k].back()) continue;
        match_drift(drift, form, moments, phase, starts[k], starts[k + 1], tables[k]);
      }
    }
    drop_idle_shift(drift);
    all[i] = std::move(drift);
  });
  return all;
}

}  // namespace variates
