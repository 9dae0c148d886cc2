#include "estimates/year_curves.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "core/simd.hpp"
#include "linalg/ridge.hpp"
#include "series/drift_match.hpp"

namespace variates::detail {
namespace {

constexpr Index most_harmonics = 16;

// A penalty multiplies the harmonic k by about 1 / (1 + (k / cutoff)⁶).
constexpr std::array curve_cutoffs{0.7, 1.5, 2.2, 3.2, 4.5, 6.5, 9.0, 13.0};

// Cross-validation weighs the values as a fit with this cutoff does.
constexpr double pilot_cutoff = 3.2;

// The mean of a month with fewer values is too noisy to be kept.
constexpr double values_to_keep_a_month = 20;

// The terms 1, cos x, sin x, cos 2x, ... on each day.
class YearBasis {
 public:
  explicit YearBasis(Index days)
      : size_(2 * std::min(most_harmonics, days / 2) + 1), waves_(2 * size_ - 1, days) {
    for (Index day = 0; day < days; ++day) {
      for (Index j = 0; j < waves_.rows(); ++j) {
        const double angle = 2 * std::numbers::pi * static_cast<double>(harmonic(j) * day % days) /
                             static_cast<double>(days);
        waves_(j, day) = is_sine(j) ? std::sin(angle) : std::cos(angle);
      }
    }
  }

  [[nodiscard]] Vector curve(const Vector& terms) const {
    return waves_.topRows(size_).transpose().lazyProduct(terms);
  }

  [[nodiscard]] Vector projected(const Vector& values) const { return sums_of(values, size_); }

  /// A product of two terms is a sum of two others, so this takes one pass over the days.
  [[nodiscard]] Matrix gram(const Vector& weights) const {
    const Vector sums = sums_of(weights, waves_.rows());
    const auto cosine = [&](Index k) { return sums[std::max<Index>(2 * std::abs(k) - 1, 0)]; };
    const auto sine = [&](Index k) { return k == 0 ? 0 : k > 0 ? sums[2 * k] : -sums[-2 * k]; };
    return Matrix::NullaryExpr(size_, size_, [&](Index i, Index j) {
      const Index a = harmonic(i);
      const Index b = harmonic(j);
      if (is_sine(i) != is_sine(j)) return (sine(a + b) + sine(is_sine(i) ? a - b : b - a)) / 2;
      return (cosine(a - b) + (is_sine(i) ? -cosine(a + b) : cosine(a + b))) / 2;
    });
  }

  /// The penalised least squares, for data of this total weight.
  [[nodiscard]] Vector solved(Matrix gram, Vector terms, double weight, double cutoff) const {
    for (Index j = 0; j < size_; ++j) {
      const double square = static_cast<double>(harmonic(j) * harmonic(j)) / (cutoff * cutoff);
      gram(j, j) += weight * (square * square * square / 2 + 1e-12);
    }
    const Matrix lower = ridged_cholesky(gram, {0, 2, 1e-12 * weight}, Workers()).lower;
    for (Index j = 0; j < size_; ++j) {
      terms[j] /= lower(j, j);
      terms.tail(size_ - j - 1) -= terms[j] * lower.col(j).tail(size_ - j - 1);
    }
    for (Index j = size_ - 1; j >= 0; --j) {
      const Index rest = size_ - j - 1;
      terms[j] = (terms[j] - lower.col(j).tail(rest).dot(terms.tail(rest))) / lower(j, j);
    }
    return terms;
  }

 private:
  static Index harmonic(Index j) { return (j + 1) / 2; }
  static bool is_sine(Index j) { return j > 0 && j % 2 == 0; }

  [[nodiscard]] Vector sums_of(const Vector& values, Index terms) const {
    Vector sums = Vector::Zero(terms);
    for (Index day = 0; day < values.size(); ++day) {
      sums += values[day] * waves_.col(day).head(terms);
    }
    return sums;
  }

  Index size_;
  Matrix waves_;  // up to twice the last harmonic
};

// Iteratively reweighted least squares for one set.
class LinkedCurve {
 public:
  LinkedCurve(const DailySums& set, CurveLink link, const YearBasis& basis)
      : set_(set),
        link_(link),
        basis_(basis),
        counts_(set.counts.rowwise().sum()),
        sums_(set.sums.rowwise().sum()),
        overall_(sums_.sum() / std::max(counts_.sum(), 1.0)),
        weight_(counts_.sum() * variance(overall_)) {
    const double start = link == CurveLink::identity ? overall_
                         : link == CurveLink::log    ? std::log(overall_)
                                                     : std::log(overall_ / (1 - overall_));
    linked_.setConstant(counts_.size(), start);
  }

  void fit(double cutoff) {
    for (int round = 0; round < 30 && weight_ > 0; ++round) {
      const auto [weights, weighted] = working(counts_, sums_);
      const Vector terms =
          basis_.solved(basis_.gram(weights), basis_.projected(weighted), weight_, cutoff);
      const Vector step = basis_.curve(terms) - linked_;
      const double size = (counts_.array() > 0).select(step.cwiseAbs(), 0).maxCoeff();
      linked_ += (link_ == CurveLink::identity ? 1 : std::min(2 / size, 1.0)) * step;
      if (link_ == CurveLink::identity || size < 1e-3) break;
    }
  }

  /// Adds the spline that brings each month's mean near enough. `starts` are the months'.
  void keep_months(const std::vector<Index>& starts, double miss) {
    if (!(weight_ > 0)) return;
    const auto of_month = [&](const Vector& daily) -> Eigen::ArrayXd {
      return Vector::NullaryExpr(
          12, [&](Index k) { return daily.segment(starts[k], starts[k + 1] - starts[k]).sum(); });
    };
    const Eigen::ArrayXd counts = of_month(counts_);
    const Eigen::ArrayXd sums = of_month(sums_);
    const Eigen::ArrayXd squares = of_month(set_.squares.rowwise().sum());
    const Eigen::ArrayXd slack = miss * (counts * squares - sums.square()).max(0).sqrt();
    const auto counts_fully = (counts >= values_to_keep_a_month && slack > 1e-6 * sums).eval();
    Eigen::ArrayXd wanted;
    for (int round = 0; round < 25; ++round) {
      const Vector means = linked_.unaryExpr([&](double x) { return mean(x); });
      const Eigen::ArrayXd fitted = of_month(counts_.cwiseProduct(means));
      if (round == 0) wanted = fitted.max(sums - slack).min(sums + slack);
      if (!(counts_fully && (wanted - fitted).abs() > slack / 20).any()) return;
      const Eigen::ArrayXd slopes =
          of_month(counts_.cwiseProduct(means.unaryExpr([&](double x) { return variance(x); })));
      linked_ += spline_over(
          starts, counts_fully.select(((wanted - fitted) / slopes).max(-0.5).min(0.5), 0));
    }
  }

  /// For each cutoff: the number of values, times the logarithm of the error in predicting them.
  [[nodiscard]] Vector losses() const {
    Vector errors = Vector::Zero(curve_cutoffs.size());
    if (!(weight_ > 0)) return errors;
    const auto [all_weights, all_weighted] = working(counts_, sums_);
    const Matrix all_gram = basis_.gram(all_weights);
    const Vector all_projected = basis_.projected(all_weighted);
    const Eigen::ArrayXd means = linked_.unaryExpr([&](double x) { return mean(x); });
    const Eigen::ArrayXd variances = means.unaryExpr([&](double x) { return variance(x); });
    for (Index fold = 0; fold < DailySums::folds; ++fold) {
      const Eigen::ArrayXd counts = set_.counts.col(fold);
      const Eigen::ArrayXd sums = set_.sums.col(fold);
      if (counts.sum() == 0 || counts.sum() == counts_.sum()) continue;
      const auto [weights, weighted] = working(counts, sums);
      const Matrix gram = all_gram - basis_.gram(weights);
      const Vector projected = all_projected - basis_.projected(weighted);
      const double own_error =
          ((set_.squares.col(fold).array() - means * (2 * sums - counts * means)) / variances)
              .sum();
      for (Index k = 0; k < errors.size(); ++k) {
        const Eigen::ArrayXd move =
            basis_.curve(basis_.solved(gram, projected, weight_, curve_cutoffs[k])) - linked_;
        errors[k] +=
            own_error + (move * (weights.array() * move - 2 * (sums - counts * means))).sum();
      }
    }
    return counts_.sum() * errors.cwiseMax(1e-14 * counts_.sum()).array().log();
  }

  /// Days without values stay within the range of the others.
  [[nodiscard]] Vector values() const {
    if (!(weight_ > 0)) return Vector::Constant(counts_.size(), overall_);
    const auto is_seen = counts_.array() > 0;
    const double lowest = is_seen.select(linked_, HUGE_VAL).minCoeff();
    const double highest = is_seen.select(linked_, -HUGE_VAL).maxCoeff();
    const double margin = link_ == CurveLink::identity ? (highest - lowest) / 10 : 0;
    return linked_.unaryExpr(
        [&](double x) { return mean(std::clamp(x, lowest - margin, highest + margin)); });
  }

 private:
  [[nodiscard]] double mean(double linked) const {
    if (link_ == CurveLink::identity) return linked;
    const double odds = std::exp(std::clamp(linked, -60.0, 30.0));
    return link_ == CurveLink::log ? odds : odds / (1 + odds);
  }

  [[nodiscard]] double variance(double mean) const {
    return link_ == CurveLink::identity ? 1 : link_ == CurveLink::log ? mean : mean * (1 - mean);
  }

  // The weight of each day, and its working response times that weight.
  [[nodiscard]] std::pair<Vector, Vector> working(const Vector& counts, const Vector& sums) const {
    Vector weights(counts.size());
    Vector weighted(counts.size());
    for (Index day = 0; day < counts.size(); ++day) {
      const double expected = mean(linked_[day]);
      weights[day] = counts[day] * variance(expected);
      weighted[day] = weights[day] * linked_[day] + sums[day] - counts[day] * expected;
    }
    return {weights, weighted};
  }

  const DailySums& set_;
  CurveLink link_;
  const YearBasis& basis_;
  Vector counts_;
  Vector sums_;
  double overall_;
  double weight_;  // 0 if the values leave nothing to fit
  Vector linked_;
};

}  // namespace

std::vector<Vector> year_curves(const std::vector<DailySums>& sets, CurveLink link,
                                double least_cutoff, double month_miss, const Workers& workers) {
  const YearBasis basis(sets[0].counts.rows());
  std::vector<LinkedCurve> fits;
  fits.reserve(sets.size());
  Vector losses = Vector::Zero(curve_cutoffs.size());
  for (const DailySums& set : sets) {
    workers.poll();
    fits.emplace_back(set, link, basis).fit(pilot_cutoff);
    losses += fits.back().losses();
  }
  Index best = std::ranges::lower_bound(curve_cutoffs, least_cutoff) - curve_cutoffs.begin();
  for (Index k = best + 1; k < losses.size(); ++k) best = losses[k] < losses[best] ? k : best;
  const Index days = sets[0].counts.rows();
  const std::vector<Index> months = starts_of_parts(std::min<Index>(days, 12), days);
  std::vector<Vector> curves;
  for (LinkedCurve& fit : fits) {
    workers.poll();
    fit.fit(curve_cutoffs[best]);
    if (std::isfinite(month_miss) && days >= 12) fit.keep_months(months, month_miss);
    curves.push_back(fit.values());
  }
  return curves;
}

}  // namespace variates::detail
