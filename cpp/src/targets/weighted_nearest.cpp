// An augmented Lagrangian method (Qi and Sun, IMA J. Numer. Anal. 31, 2011). With the multiplier Z,
// each round minimises ½ ‖W ∘ (X - A)‖² + ‖(Z - σ X)₊‖² / 2σ over the free entries by a semismooth
// Newton method, and then takes (Z - σ X)₊ for Z.
#include "targets/weighted_nearest.hpp"

#include <Eigen/Cholesky>
#include <cmath>
#include <utility>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"
#include "targets/completion.hpp"
#include "targets/weighted_dual.hpp"
#include "targets/weighted_factor.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

double inner(const Matrix& a, const Matrix& b) { return a.cwiseProduct(b).sum(); }

class WeightedSearch {
 public:
  WeightedSearch(const Matrix& given, const Matrix& weights, const Workers& workers)
      : workers_(workers),
        is_free_(weights.array().isFinite().cast<double>()),
        squares_(weights.array().isFinite().select(weights, 0)),
        anchor_(given),
        x_(given),
        z_(Matrix::Zero(given.rows(), given.cols())) {
    squares_ = (squares_ / squares_.maxCoeff()).cwiseAbs2();
    const auto counts = (squares_.array() > 0).eval();
    is_unknown_ = is_free_.array() * (!counts).cast<double>();
    least_ = counts.select(squares_, 1).minCoeff();
    sigma_ = 30 * std::exp(counts.select(squares_.array().log(), 0).sum() /
                           static_cast<double>(counts.count()));
  }

  Matrix run() && {
    double residual = 1;
    for (int round = 0; round < 150 && residual > 1e-12; ++round) {
      // An unknown entry is held loosely to where it was, so that the step is unique.
      anchor_ = (is_unknown_.array() > 0).select(x_, anchor_);
      squares_ = (is_unknown_.array() > 0)
                     .select(least_ * std::max(std::pow(0.1, 2 + round), 1e-7), squares_);
      Point point = point_at(x_);
      double change = 1;
      for (int step = 0; step < 40 && change > std::max(0.02 * residual, 1e-13); ++step) {
        change = advance(point);
      }
      x_ = point.x;
      const double last = std::exchange(
          residual, std::max(change, (point.positive - z_).cwiseAbs().maxCoeff() / sigma_));
      z_ = point.positive;
      if (residual < 1e-9 && residual > last / 2) break;
      if (residual > last / 200) sigma_ = std::min(5 * sigma_, 1e8);
    }
    if (residual > 1e-6) {
      throw std::runtime_error(
          "nearest_correlation did not converge. Use weights that differ less, or fix fewer "
          "entries.");
    }
    return std::move(x_);
  }

 private:
  struct Point {
    Matrix x;
    Spectrum eigen;  // of Z - σ X
    Index rank;
    Matrix positive;
    Matrix gradient;
    double objective;
  };

  [[nodiscard]] Point point_at(Matrix x) const {
    Spectrum eigen = spectrum(z_ - sigma_ * x, workers_);
    const Index rank = (eigen.values.array() > 0).count();
    Matrix positive = outer_square(
        eigen.vectors.rightCols(rank) * eigen.values.tail(rank).cwiseSqrt().asDiagonal(), workers_);
    const Matrix pull = squares_.cwiseProduct(x - anchor_);
    Matrix gradient = is_free_.cwiseProduct(pull - positive);
    const double objective =
        (inner(pull, x - anchor_) + eigen.values.tail(rank).squaredNorm() / sigma_) / 2;
    return {std::move(x),        std::move(eigen),    rank,
            std::move(positive), std::move(gradient), objective};
  }

  // By conjugate gradients. The derivative of the positive part is H ↦ P (Ω ∘ Pᵀ H P) Pᵀ, which
  // needs only the columns of Ω for the positive eigenvalues.
  [[nodiscard]] Matrix direction(const Point& point) const {
    const Matrix& all = point.eigen.vectors;
    const Index n = all.rows();
    const Matrix few = all.rightCols(point.rank);
    const Matrix shares = sigma_ * Matrix::NullaryExpr(n, point.rank, [&](Index i, Index j) {
                            const double own = point.eigen.values[n - point.rank + j];
                            return i < n - point.rank ? own / (own - point.eigen.values[i]) : 0.5;
                          });
    const auto both_ways = [&](const Matrix& left, const Matrix& right) -> Matrix {
      const Matrix half = product(left, right.transpose(), workers_);
      return half + half.transpose();
    };
    const Matrix scaling =
        is_free_.array() /
        (squares_ + both_ways(product(Matrix(all.cwiseAbs2()), shares, workers_), few.cwiseAbs2()))
            .array()
            .max(1e-300);
    Matrix step = Matrix::Zero(n, n);
    Matrix residual = -point.gradient;
    Matrix search = scaling.cwiseProduct(residual);
    double alignment = inner(residual, search);
    const double goal = 1e-4 * alignment;
    for (int round = 0; round < 400 && alignment > goal; ++round) {
      const Matrix turned =
          shares.cwiseProduct(product(all.transpose(), product(search, few, workers_), workers_));
      const Matrix image = is_free_.cwiseProduct(squares_.cwiseProduct(search) +
                                                 both_ways(product(all, turned, workers_), few));
      const double length = alignment / inner(search, image);
      step += length * search;
      residual -= length * image;
      const double before =
          std::exchange(alignment, inner(residual, scaling.cwiseProduct(residual)));
      search = scaling.cwiseProduct(residual) + alignment / before * search;
    }
    return step;
  }

  // Gives the size of the whole step.
  double advance(Point& point) const {
    workers_.poll();
    const Matrix step = direction(point);
    const double slope = inner(point.gradient, step);
    for (int halvings = 0; halvings < 40 && slope < 0; ++halvings) {
      const double length = std::ldexp(1.0, -halvings);
      Point trial = point_at(point.x + length * step);
      // Near the end the objective is lost in rounding, but its slope is not.
      if (trial.objective < point.objective + 1e-4 * length * slope ||
          inner(trial.gradient, step) < -slope / 2) {
        point = std::move(trial);
        break;
      }
    }
    return step.cwiseAbs().maxCoeff();
  }

  const Workers& workers_;
  Matrix is_free_;
  Matrix is_unknown_;
  Matrix squares_;
  Matrix anchor_;
  Matrix x_;
  Matrix z_;
  double least_;
  double sigma_;
};

// With few negative eigenvalues it is the dual that has a low rank, and otherwise the matrix.
std::optional<Matrix> nearest_of_low_rank(const Matrix& given, const Matrix& weights,
                                          const Workers& workers) {
  const Index negative = (given.ldlt().vectorD().array() < 0).count();
  if (negative <= given.rows() / 15) {
    if (std::optional<Matrix> corr = nearest_by_dual(given, weights, 400, workers)) {
      *corr /= 1 + dual_shortfall;
      corr->diagonal().setOnes();
      return corr;
    }
  }
  return nearest_by_factor(given, weights, negative, workers);
}

}  // namespace

Matrix nearest_weighted(const Matrix& symmetric, const Matrix& weights, double min_eigenvalue,
                        const Workers& workers) {
  // X = δ I + (1 - δ) X' has eigenvalues of at least δ exactly when X' is a correlation matrix.
  const double room = std::max(1 - min_eigenvalue, 1e-300);
  Matrix all = weights;
  all.diagonal().setConstant(HUGE_VAL);
  Matrix given = (all.array() > 0).select(symmetric / room, 0);
  given.diagonal().setOnes();
  const auto is_fixed = all.array().isInf().eval();
  const auto finish = [&](const Matrix& corr) {
    Matrix result =
        (all.array() > 0 && corr.array() == given.array()).select(symmetric, room * corr);
    result.diagonal().setOnes();
    return result;
  };
  constexpr double slack = 1e-12;
  const bool only_weighs = (all.array() > 0).all() && is_fixed.count() == all.rows();
  if (only_weighs && room >= 1e-12 && !cholesky(given, workers, slack)) {
    if (const auto corr = nearest_of_low_rank(given, all, workers)) {
      return finish(corr->cwiseMax(-1).cwiseMin(1));
    }
  }
  if (const auto exact = completed((all.array() > 0).select(given, NAN), slack, workers)) {
    return finish(*exact);
  }
  const std::optional<Matrix> inside = completed(is_fixed.select(given, NAN), 1e-9, workers);
  if (!inside || (all.array() == 0 || is_fixed).all()) {
    if (inside) return finish(*inside);
    refuse<InfeasibleError>(
        "The fixed entries admit no correlation matrix",
        min_eigenvalue > 0 ? text(" with min_eigenvalue = ", min_eigenvalue) : "",
        ". Fix fewer of them, or give them large weights instead.");
  }
  if (room < 1e-12) return finish(*inside);
  std::optional<Matrix> quick = nearest_by_dual(given, all, 4000, workers);
  Matrix corr = quick ? std::move(*quick) : WeightedSearch(given, all, workers).run();

  // A step towards a matrix that has the fixed entries removes what is left of a negative
  // eigenvalue.
  const double short_by = std::max(-smallest_eigenvalue(corr, workers), 0.0);
  const double share = short_by / (short_by + std::max(smallest_eigenvalue(*inside, workers), 0.0));
  if (share < 1e-6) corr += share * (*inside - corr);
  if ((all.array() == 0).any()) {
    corr = completed((all.array() > 0).select(corr, NAN), 1e-10, workers).value_or(corr);
  }
  return finish(corr.cwiseMax(-1).cwiseMin(1));
}

Matrix nearest_partial(const Matrix& partial, const Workers& workers) {
  return nearest_weighted(partial, (!partial.array().isNaN()).cast<double>(), 0, workers);
}

}  // namespace variates::detail
