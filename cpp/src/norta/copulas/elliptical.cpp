#include "norta/copulas/elliptical.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "core/simd.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/growing_cholesky.hpp"
#include "norta/conditions.hpp"
#include "norta/kriging.hpp"

namespace variates::detail {
namespace {

// The vector is its conditional mean, plus a shared scale times the normal part.
class ConditionalMixing final : public Mixing {
 public:
  ConditionalMixing(Kriging kriging, Vector means, ScoreMap to_scores)
      : kriging_(std::move(kriging)), means_(std::move(means)), to_scores_(std::move(to_scores)) {}

  void draw(Stream& stream, std::span<double> shared, MatrixRef confined,
            const Workers& workers) const override {
    kriging_.draw_scales(stream, shared, confined, workers);
  }

  void to_scores(Index variable, std::span<double> values,
                 std::span<const double> shared) const override {
    Eigen::Map<Eigen::ArrayXd> entries(values.data(), std::ssize(values));
    entries = means_[variable] +
              entries * Eigen::Map<const Eigen::ArrayXd>(shared.data(), entries.size());
    to_scores_(values);
  }

  [[nodiscard]] double nanoseconds() const override { return kriging_.nanoseconds(); }
  [[nodiscard]] ScaleLaw scale_law() const override { return kriging_.scale_law(); }

 private:
  Kriging kriging_;
  Vector means_;
  ScoreMap to_scores_;
};

struct SortedConditions {
  // The ranges of the factor's pivots, the exact values first.
  std::vector<Atom> observed;

  // A condition on a variable that the given values determine adds nothing, but it must hold.
  std::vector<const GivenScores*> determined;
};

SortedConditions take_pivots(const std::vector<GivenScores>& conditions, GrowingCholesky& factor,
                             const Workers& workers) {
  SortedConditions sorted;
  const auto observe = [&](const GivenScores& condition) {
    workers.poll();
    factor.add(condition.variable);
    sorted.observed.push_back(condition.scores);
  };
  for (const GivenScores& condition : conditions) {
    if (condition.scores.from < condition.scores.to) continue;
    if (factor.is_determined(condition.variable)) {
      sorted.determined.push_back(&condition);
    } else {
      observe(condition);
    }
  }
  std::vector<const GivenScores*> intervals;
  for (const GivenScores& condition : conditions) {
    const auto [from, to] = condition.scores;
    if (from >= to || (std::isinf(from) && std::isinf(to))) continue;
    (factor.is_determined(condition.variable) ? sorted.determined : intervals)
        .push_back(&condition);
  }
  check_intervals(std::ssize(intervals));
  for (const GivenScores* const condition : intervals) {
    if (factor.is_determined(condition->variable)) refuse_dependent_intervals();
    observe(*condition);
  }
  return sorted;
}

}  // namespace

MixedNormal elliptical_given(const Matrix& matrix, const std::vector<GivenScores>& conditions,
                             double df, ScoreMap to_scores, const Workers& workers) {
  GrowingCholesky pivots(matrix, std::ssize(conditions), 1e-12);
  const SortedConditions sorted = take_pivots(conditions, pivots, workers);
  Kriging kriging = Kriging::noiseless(pivots.lower(), sorted.observed, df, workers);
  const Matrix loadings = pivots.columns();
  Vector means = kriging.means(loadings);
  for (const GivenScores* const condition : sorted.determined) {
    check_holds_at(*condition, means[condition->variable]);
  }

  const Index n = matrix.rows();
  const Matrix confined = kriging.interval_loadings(loadings, workers);
  Matrix factor = Matrix::Zero(n, confined.cols() + n);
  factor.leftCols(confined.cols()) = confined;
  if (const std::vector<Index> free = pivots.undetermined(); !free.empty()) {
    factor.rightCols(n)(free, free) = semidefinite_factor(pivots.remainder(workers), workers);
  }
  return {std::move(factor), std::make_shared<const ConditionalMixing>(
                                 std::move(kriging), std::move(means), std::move(to_scores))};
}

}  // namespace variates::detail
