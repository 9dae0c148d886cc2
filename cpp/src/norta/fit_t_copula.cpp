// Each column is cut into classes, finely in its tails and never through a tie. The degrees of
// freedom are those that make the pairs' tables of counts likeliest, each with its own best ρ.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/checks.hpp"
#include "core/parallel.hpp"
#include "numerics/normal.hpp"
#include "numerics/student_grid.hpp"
#include "variates/vectors/norta.hpp"

namespace variates {
namespace {

using namespace detail;

constexpr Index most_fitted_pairs = 120;

// The upper ends of all classes but the last.
std::vector<double> class_ends(const Eigen::Ref<const Vector>& column) {
  std::vector<double> sorted;
  std::ranges::copy_if(column, std::back_inserter(sorted), [](double x) { return !std::isnan(x); });
  std::ranges::sort(sorted);
  std::vector<double> ends;
  for (const double score : {-3.0, -2.5, -2.05, -1.65, -1.25, -0.85, -0.45, 0.0, 0.45, 0.85, 1.25,
                             1.65, 2.05, 2.5, 3.0}) {
    const auto size = static_cast<double>(sorted.size());
    if (normal_cdf(-std::abs(score)) * size < 2) continue;
    const double value = sorted[static_cast<std::size_t>(normal_cdf(score) * size)];
    const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), value);
    const bool is_tied = static_cast<double>(last - first) > std::max(0.02 * size, 1.0);
    if (is_tied && first != sorted.begin()) ends.push_back(first[-1]);
    if (last != sorted.end()) ends.push_back(value);
  }
  std::ranges::sort(ends);
  ends.erase(std::unique(ends.begin(), ends.end()), ends.end());
  return ends;
}

// The place of the greatest value in [low, high], by golden sections.
double peak_of(FunctionRef<double(double)> f, double low, double high, int rounds) {
  constexpr double part = 2 - std::numbers::phi;
  double best = std::lerp(low, high, part);
  double value = f(best);
  for (int round = 0; round < rounds; ++round) {
    const double trial = std::lerp(best, high - best > best - low ? high : low, part);
    const double there = f(trial);
    if (there > value) {
      (trial > best ? low : high) = best;
      best = trial;
      value = there;
    } else {
      (trial > best ? high : low) = trial;
    }
  }
  return best;
}

class PairCounts {
 public:
  explicit PairCounts(const Matrix& counts) {
    std::array<std::vector<Index>, 2> kept;
    for (const int axis : {0, 1}) {
      const Vector totals =
          axis == 0 ? Vector(counts.rowwise().sum()) : Vector(counts.colwise().sum());
      std::vector<double> scores;
      for (Index k = 0; k < totals.size(); ++k) {
        if (totals[k] == 0) continue;
        if (!kept.at(axis).empty()) {
          scores.push_back(normal_quantile(totals.head(k).sum() / totals.sum()));
        }
        kept.at(axis).push_back(k);
      }
      scores_.at(axis) = Eigen::Map<Vector>(scores.data(), std::ssize(scores));
    }
    counts_ = counts(kept[0], kept[1]);
    if (!says_something()) return;
    const StudentAxis x(scores_[0], 8);
    const StudentAxis y(scores_[1], 8);
    angle_ = peak_of([&](double angle) { return at(x, y, angle, 8); }, -1.55, 1.55, 14);
  }

  /// A table of two by two is matched by ρ alone.
  [[nodiscard]] bool says_something() const {
    return counts_.size() > 4 && counts_.rows() > 1 && counts_.cols() > 1;
  }

  /// With ρ at the top of a parabola through three values near the last one.
  [[nodiscard]] double log_likelihood(double df) const {
    const StudentAxis x(scores_[0], df);
    const StudentAxis y(scores_[1], df);
    const double step = 0.05 * std::cos(angle_);
    const double middle = at(x, y, angle_, df);
    const double before = at(x, y, angle_ - step, df);
    const double after = at(x, y, angle_ + step, df);
    const double shift =
        std::clamp((after - before) / (2 * std::max(2 * middle - before - after, 1e-9)), -8.0, 8.0);
    return at(x, y, angle_ + shift * step, df);
  }

 private:
  [[nodiscard]] double at(const StudentAxis& x, const StudentAxis& y, double angle,
                          double df) const {
    const Matrix grid = student_grid(x, y, std::sin(angle), df);
    const auto corner = [&](Index i, Index j) {
      return grid.block(i, j, counts_.rows(), counts_.cols()).array();
    };
    return (counts_.array() *
            (corner(1, 1) - corner(1, 0) - corner(0, 1) + corner(0, 0)).max(1e-10).log())
        .sum();
  }

  Matrix counts_;
  std::array<Vector, 2> scores_;
  double angle_ = 0;
};

}  // namespace

TCopula fit_t_copula(const Eigen::Ref<const Matrix>& data, const Execution& execution) {
  const Workers workers(execution);
  const Index n = data.cols();
  Eigen::Matrix<std::int8_t, Eigen::Dynamic, Eigen::Dynamic> classes(data.rows(), n);
  workers.worth(100 * static_cast<double>(data.size())).run(n, [&](Index j, int) {
    const std::vector<double> ends = class_ends(data.col(j));
    classes.col(j) = data.col(j).unaryExpr([&](double x) {
      return static_cast<std::int8_t>(
          std::isnan(x) ? -1 : std::ranges::lower_bound(ends, x) - ends.begin());
    });
  });
  // Neighbours first, so that a few of many pairs still cover all columns.
  std::vector<PairCounts> pairs;
  for (Index gap = 1; gap < n && std::ssize(pairs) < most_fitted_pairs; ++gap) {
    for (Index j = gap; j < n && std::ssize(pairs) < 2 * most_fitted_pairs;
         j += 1 + n / most_fitted_pairs) {
      workers.poll();
      Matrix counts = Matrix::Zero(32, 32);
      for (Index i = 0; i < data.rows(); ++i) {
        if (classes(i, j - gap) >= 0 && classes(i, j) >= 0) {
          ++counts(classes(i, j - gap), classes(i, j));
        }
      }
      if (PairCounts pair(counts); pair.says_something()) pairs.push_back(std::move(pair));
    }
  }
  if (pairs.empty()) {
    refuse(
        "These data say nothing of a t copula's degrees of freedom: that takes two columns with "
        "several values each. Pass copula=TCopula(df).");
  }
  Vector parts(pairs.size());
  const auto log_likelihood = [&](double inverse) {
    workers.worth(2e5 * static_cast<double>(parts.size())).run(parts.size(), [&](Index k, int) {
      parts[k] = pairs[k].log_likelihood(1 / inverse);
    });
    return parts.sum();
  };
  return TCopula(1 / peak_of(log_likelihood, 0.005, 1, 17));
}

}  // namespace variates
