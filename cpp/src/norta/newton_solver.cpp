// The unknowns are the rows of a factor A of the Gaussian matrix, each of unit length. Row i of a
// triangular A enters only the equations with earlier rows, so the rows are solved one by one.
#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>

#include "linalg/cholesky.hpp"
#include "norta/simulated.hpp"

namespace variates::detail {
namespace {

class Newton {
 public:
  Newton(const Matrix& target, const std::vector<StandardisedLaw>& standards,
         const std::vector<Index>& law_of, const NewtonSolver& options, const Workers& workers)
      : target_(target),
        standards_(standards),
        law_of_(law_of),
        tol_(options.tol),
        workers_(workers),
        unit_values_(standards.begin(), standards.end()),
        normals_(fixed_normals(options.draws, target.rows(), options.seed, options.tol)),
        factor_(semidefinite_factor(target, workers)),
        values_(Matrix::Zero(options.draws, target.rows())) {}

  Matrix solve() {
    const Index n = target_.rows();
    double worst = 0;
    for (Index i = 0; i < n; ++i) worst = std::max(worst, improve_row(i, i + 1));

    // With no exact solution, the last rows would bear all the error. Sweeps in which each row
    // answers to all the others lead to the least-squares solution.
    double previous = std::numeric_limits<double>::infinity();
    for (int sweep = 0; sweep < 30 && worst > std::max(10 * tol_, 1e-8); ++sweep) {
      double total = 0;
      for (Index i = 0; i < n; ++i) total += std::pow(improve_row(i, n), 2);
      if (total > 0.995 * std::exchange(previous, total)) break;
    }
    Matrix corr = outer_square(factor_, workers_).cwiseMax(-1).cwiseMin(1);
    for (Index i = 0; i < n; ++i) {
      if (standards_[law_of_[i]].deviation() > 0) continue;
      corr.row(i).setZero();
      corr.col(i).setZero();
    }
    corr.diagonal().setOnes();
    return corr;
  }

 private:
  // A candidate for row i, which has `size` entries and answers to the first `size` variables.
  struct Trial {
    Vector row;
    Vector scores;
    Vector values;
    double length;
    Vector corr;
    Vector residual;
  };

  [[nodiscard]] Trial evaluate(Index i, const Vector& row) const {
    workers_.poll();
    Trial trial;
    trial.row = row.normalized();
    trial.values = trial.scores = normals_.leftCols(row.size()) * trial.row;
    trial.length = unit_values_[law_of_[i]](trial.values);
    trial.corr = values_.leftCols(row.size()).transpose() * trial.values;
    trial.residual = trial.corr - target_.col(i).head(row.size());
    trial.residual(i) = 0;
    return trial;
  }

  // The Gauss-Newton step along the unit sphere.
  [[nodiscard]] std::optional<Vector> direction(Index i, const Trial& at) const {
    const Index size = at.row.size();
    const Law& law = standards_[law_of_[i]].law();
    const Vector slopes =
        at.scores.unaryExpr([&](double z) { return law.slope_at(z) / at.length; });
    // The second term is there because the values are scaled to unit length.
    const Matrix weights =
        slopes.asDiagonal() * (values_.leftCols(size) - at.values * at.corr.transpose());
    Matrix jacobian = product(weights.transpose(), normals_.leftCols(size), workers_);
    jacobian.row(i).setZero();
    jacobian -= (jacobian * at.row) * at.row.transpose();

    // The damping vanishes with the residual, and keeps the step finite where no solution exists.
    Matrix normal = outer_square(jacobian.transpose(), workers_) + at.row * at.row.transpose();
    normal.diagonal().array() += 0.1 * at.residual.norm() + 1e-12;
    const std::optional<Matrix> lower = cholesky(normal, workers_);
    if (!lower) return std::nullopt;
    const Matrix inverse = lower_inverse(*lower, workers_);
    return -inverse.transpose() * (inverse * (jacobian.transpose() * at.residual));
  }

  // The full step if it helps; else the least of a parabola along it, until one does.
  [[nodiscard]] std::optional<Trial> line_search(Index i, const Trial& at,
                                                 const Vector& step) const {
    const double start = at.residual.squaredNorm();
    double length = 1;
    for (int attempt = 0; attempt < 8; ++attempt) {
      Trial trial = evaluate(i, at.row + length * step);
      const double end = trial.residual.squaredNorm();
      if (end < start) return trial;
      const double half = evaluate(i, at.row + length / 2 * step).residual.squaredNorm();
      const double curvature = start - 2 * half + end;
      const double least = curvature > 0 ? (3 * start - 4 * half + end) / (4 * curvature) : 0;
      length *= std::clamp(least, 0.1, 0.5);
    }
    return std::nullopt;
  }

  // Returns the length of the row's residual.
  double improve_row(Index i, Index size) {
    Trial best = evaluate(i, factor_.row(i).head(size).transpose());
    for (int step = 0; step < 30 && best.length > 0 && best.residual.cwiseAbs().maxCoeff() > tol_;
         ++step) {
      const std::optional<Vector> towards = direction(i, best);
      std::optional<Trial> next = towards ? line_search(i, best, *towards) : std::nullopt;
      if (!next) break;
      const bool settled = next->residual.norm() > 0.99 * best.residual.norm();
      best = *std::move(next);
      if (settled) break;
    }
    factor_.row(i).head(size) = best.row.transpose();
    values_.col(i) = best.values;
    return best.residual.norm();
  }

  const Matrix& target_;
  const std::vector<StandardisedLaw>& standards_;
  const std::vector<Index>& law_of_;
  double tol_;
  const Workers& workers_;
  std::vector<UnitValues> unit_values_;
  Matrix normals_;
  Matrix factor_;
  Matrix values_;
};

}  // namespace

Matrix newton_solve(const Matrix& target, const std::vector<StandardisedLaw>& standards,
                    const std::vector<Index>& law_of, const NewtonSolver& options,
                    const Workers& workers) {
  return Newton(target, standards, law_of, options, workers).solve();
}

}  // namespace variates::detail
