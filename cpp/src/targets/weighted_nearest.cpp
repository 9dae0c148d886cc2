// An augmented Lagrangian method (Qi and Sun, IMA J. Numer. Anal. 31, 2011). With the multiplier Z,
// each round minimises ½ ‖W ∘ (X - A)‖² + ‖(Z - σ X)₊‖² / 2σ over the free entries by a semismooth
// Newton method, and then takes (Z - σ X)₊ for Z.
//
// Fixed entries can force X to be singular, and no finite Z then exists. So X is kept in the face
// of the cone that they allow, which is facial reduction: with Q spanning that face, M₊ stands for
// M - Q (Qᵀ M Q)₋ Qᵀ.
#include "targets/weighted_nearest.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>
#include <vector>

#include "core/checks.hpp"
#include "linalg/spectrum.hpp"
#include "targets/completion.hpp"
#include "variates/core/errors.hpp"

namespace variates::detail {
namespace {

// A large penalty σ takes few rounds, but makes Newton's equations ill-conditioned. So σ starts at
// the median squared weight, and shrinks after a round that fails. It grows after a round that
// leaves too much of the infeasibility, for which an easy round has the stricter limit.
constexpr double penalty_factor = 2.5;
constexpr int most_steps_in_an_easy_round = 5;
constexpr double easy_round_share = 0.4;
constexpr double hard_round_share = 0.8;

// A round ends at this share of the last residual. Conjugate gradients end at this share of the
// squared gradient.
constexpr double newton_share = 0.2;
constexpr double conjugate_gradient_share = 1e-2;

constexpr int most_penalty_rounds = 300;
constexpr int most_failed_rounds = 8;
constexpr int most_steps_in_a_round = 40;
constexpr int most_conjugate_gradients = 400;

// A singular matrix's unknown entries are completed by a search only in groups with up to so many
// known pairs. That search is slow at the boundary, where every determinant is 0 in any case.
constexpr Index most_pairs_to_complete = 400;

// Residuals, in units of a correlation: the one aimed at, the one below which rounding may stop the
// search, and the largest that counts as converged.
constexpr double weighted_tolerance = 1e-11;
constexpr double rounding_residual = 1e-9;
constexpr double largest_converged_residual = 1e-6;

// Eigenvalues of the fixed entries' completion count as 0 up to this size.
constexpr double fixed_rounding = 1e-9;

double inner(const Matrix& a, const Matrix& b) { return a.cwiseProduct(b).sum(); }

bool is_ordinary_weight(double weight) { return weight > 0 && std::isfinite(weight); }

// The median of the ordinary weights, of which there must be one.
double median_weight(const Matrix& weights) {
  std::vector<double> ordinary;
  std::copy_if(weights.data(), weights.data() + weights.size(), std::back_inserter(ordinary),
               is_ordinary_weight);
  const auto middle = ordinary.begin() + std::ssize(ordinary) / 2;
  std::ranges::nth_element(ordinary, middle);
  return *middle;
}

// The matrix d dᵀ, where dᵢ is the geometric mean of variable i's weights. X ∘ d dᵀ is semidefinite
// exactly if X is, and has the more even weights W / d dᵀ. The limits keep one extreme weight from
// deciding dᵢ, and dᵢ from costing the eigenvalues digits.
Matrix equilibration(const Matrix& weights) {
  const Eigen::ArrayXXd counts = weights.unaryExpr(&is_ordinary_weight).cast<double>();
  const Eigen::ArrayXXd logs =
      counts * (weights / median_weight(weights)).array().max(1e-3).min(1e3).log();
  const Eigen::ArrayXd means = logs.rowwise().sum() / counts.rowwise().sum().max(1);
  const Vector factors = (means - means.mean()).exp().max(0.1).min(10);
  return factors * factors.transpose();
}

class WeightedSearch {
 public:
  /// The columns of `null` span the directions in which the fixed entries force X to vanish.
  WeightedSearch(const Matrix& given, const Matrix& weights, const Matrix& null,
                 const Workers& workers)
      : workers_(workers),
        given_(given),
        scales_(equilibration(weights)),
        is_free_(weights.array().isFinite().cast<double>()),
        is_unknown_((weights.array() == 0).cast<double>()),
        anchor_(given.cwiseProduct(scales_)),
        x_(anchor_),
        z_(Matrix::Zero(given.rows(), given.cols())) {
    Matrix relative = (weights / median_weight(weights)).cwiseQuotient(scales_);
    relative /= median_weight(relative);
    squares_ = is_free_.cwiseProduct(relative.cwiseMax(1e-50).cwiseMin(1e50).cwiseAbs2());
    least_ = (is_free_.array() > is_unknown_.array()).select(squares_, 1).minCoeff();
    if (null.cols() == 0) return;
    const Matrix scaled = scales_.diagonal().cwiseSqrt().cwiseInverse().asDiagonal() * null;
    const Matrix basis = spectrum(outer_square(scaled, workers), workers).vectors;
    face_ = basis.leftCols(null.rows() - null.cols());
    null_ = basis.rightCols(null.cols());
  }

  /// The result may have eigenvalues of about -`tolerance`.
  Repair run(double tolerance) && {
    double residual = 1;
    double infeasibility = 1;
    double least_residual = HUGE_VAL;
    Matrix best = x_;
    for (int round = 0, failures = 0;
         round < most_penalty_rounds && failures < most_failed_rounds && residual > tolerance;
         ++round) {
      // An unknown entry is held loosely to where it was, so that the step is unique.
      anchor_ = (is_unknown_.array() > 0).select(x_, anchor_);
      squares_ = (is_unknown_.array() > 0)
                     .select(least_ * std::max(std::pow(0.1, 2 + round), 1e-7), squares_);
      Point point = point_at(x_);
      const double goal = std::max(newton_share * std::min(residual, 1.0), 1e-13);
      double error = HUGE_VAL;
      int steps = 0;
      for (; steps < most_steps_in_a_round && error > goal; ++steps) {
        error = advance(point);
        error = std::max(error, relative_gradient(point));
      }
      const double before =
          std::exchange(infeasibility, largest_entry(point.positive - z_) / sigma_);
      const double last = std::exchange(residual, std::max(error, infeasibility));
      x_ = point.x;
      z_ = point.positive;
      if (residual < least_residual) {
        least_residual = residual;
        best = x_;
      }
      if (least_residual < rounding_residual && (error > goal || residual > 0.9 * last)) break;
      const bool is_easy = steps <= most_steps_in_an_easy_round;
      if (error > goal) {
        ++failures;
        sigma_ /= penalty_factor;
      } else if (infeasibility > (is_easy ? easy_round_share : hard_round_share) * before) {
        sigma_ *= penalty_factor;
      }
    }
    return {(is_free_.array() > 0).select(best.cwiseQuotient(scales_), given_),
            least_residual <= largest_converged_residual};
  }

 private:
  struct Point {
    Matrix x;
    Spectrum eigen;  // of Z - σ X on the face, and then the null directions, as if infinite
    Index rank;
    Matrix positive;
    Matrix gradient;
    double objective;
  };

  // The largest entry of an equilibrated matrix, in units of a correlation.
  [[nodiscard]] double largest_entry(const Matrix& scaled) const {
    return scaled.cwiseQuotient(scales_).cwiseAbs().maxCoeff();
  }

  // The largest entry of the gradient, over the size of its terms. Under a large σ an inexact
  // Newton step is short even far from the minimum, so the step alone proves nothing.
  [[nodiscard]] double relative_gradient(const Point& point) const {
    const Vector roots = point.positive.diagonal().cwiseAbs().cwiseSqrt();
    const Matrix sizes = roots * roots.transpose() + squares_.cwiseMax(1).cwiseProduct(scales_);
    return point.gradient.cwiseQuotient(sizes).cwiseAbs().maxCoeff();
  }

  [[nodiscard]] Point point_at(Matrix x) const {
    const auto through = [&](const Matrix& basis, const Matrix& symmetric) {
      Matrix result = product(basis, product(symmetric, basis.transpose(), workers_), workers_);
      mirror_lower(result);
      return result;
    };
    const Matrix whole = z_ - sigma_ * x;
    const Matrix on_face = null_.size() > 0 ? through(face_.transpose(), whole) : whole;
    Spectrum eigen = spectrum(on_face, workers_);
    Index rank = (eigen.values.array() > 0).count();
    Matrix positive = outer_square(
        eigen.vectors.rightCols(rank) * eigen.values.tail(rank).cwiseSqrt().asDiagonal(), workers_);
    if (null_.size() > 0) {
      positive = whole + through(face_, positive - on_face);
      Spectrum all{Vector::Constant(x.rows(), 1e300), Matrix(x.rows(), x.rows())};
      all.values.head(face_.cols()) = eigen.values;
      all.vectors << product(face_, eigen.vectors, workers_), null_;
      eigen = std::move(all);
      rank += null_.cols();
    }
    const Matrix weighted_miss = squares_.cwiseProduct(x - anchor_);
    Matrix gradient = is_free_.cwiseProduct(weighted_miss - positive);
    const double objective =
        (inner(weighted_miss, x - anchor_) + positive.squaredNorm() / sigma_) / 2;
    return {std::move(x),        std::move(eigen),    rank,
            std::move(positive), std::move(gradient), objective};
  }

  // Newton's direction, by conjugate gradients. The derivative of the positive part is
  // H ↦ P (Ω ∘ Pᵀ H P) Pᵀ, which needs only the columns of Ω for the positive eigenvalues.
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
    const double goal = conjugate_gradient_share * alignment;
    for (int round = 0; round < most_conjugate_gradients && alignment > goal; ++round) {
      workers_.poll();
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

  // Takes a damped Newton step, and returns the size of the undamped one.
  double advance(Point& point) const {
    workers_.poll();
    const Matrix step = direction(point);
    const double slope = inner(point.gradient, step);
    for (int halvings = 0; halvings < 40 && slope < 0; ++halvings) {
      const double length = std::ldexp(1.0, -halvings);
      Point trial = point_at(point.x + length * step);
      // Near the end the objective is lost in rounding, but its slope is not.
      const double rise = trial.objective - point.objective;
      if (rise < 1e-4 * length * slope ||
          (rise <= 1e-10 * point.objective && inner(trial.gradient, step) < -slope / 2)) {
        point = std::move(trial);
        break;
      }
    }
    return largest_entry(step);
  }

  const Workers& workers_;
  const Matrix& given_;
  Matrix scales_;  // All the matrices below belong to the problem that these equilibrate.
  Matrix is_free_;
  Matrix is_unknown_;
  Matrix squares_;
  Matrix anchor_;
  Matrix x_;
  Matrix z_;

  // Q and its orthogonal complement. Both are empty if nothing forces X to be singular.
  Matrix face_;
  Matrix null_;

  double least_;
  double sigma_ = 1;
};

}  // namespace

Repair nearest_weighted(const Matrix& symmetric, const Matrix& weights, double min_eigenvalue,
                        const Workers& workers) {
  // X = δ I + (1 - δ) X' has eigenvalues of at least δ exactly when X' is a correlation matrix.
  const double room = std::max(1 - min_eigenvalue, 1e-300);
  Matrix all = weights;
  all.diagonal().setConstant(HUGE_VAL);
  Matrix given = (all.array() > 0).select(symmetric / room, 0);
  given.diagonal().setOnes();
  const auto is_fixed = all.array().isInf().eval();
  const auto finish = [&](const Matrix& corr, bool converged = true) {
    Matrix result =
        (all.array() > 0 && corr.array() == given.array()).select(symmetric, room * corr);
    result.diagonal().setOnes();
    return Repair{std::move(result), converged};
  };
  if (const auto exact = completed((all.array() > 0).select(given, NAN), 1e-12, workers)) {
    return finish(*exact);
  }
  const std::optional<Matrix> inside =
      completed(is_fixed.select(given, NAN), fixed_rounding, workers);
  if (!inside || (all.array() == 0 || is_fixed).all()) {
    if (inside) return finish(*inside);
    refuse<InfeasibleError>(
        "The fixed entries admit no correlation matrix",
        min_eigenvalue > 0 ? text(" with min_eigenvalue = ", min_eigenvalue) : "",
        ". Fix fewer of them, or give them large weights instead.");
  }
  if (room < 1e-12) return finish(*inside);

  // A step towards `inside`, which has the fixed entries, removes what the search leaves of a
  // negative eigenvalue. The nearer `inside` is to singular, the less may be left.
  const Spectrum eigen = spectrum(*inside, workers);
  const Index nullity = (eigen.values.array() <= fixed_rounding).count();
  const double margin = eigen.values(nullity);
  auto [corr, converged] = WeightedSearch(given, all, eigen.vectors.leftCols(nullity), workers)
                               .run(std::clamp(1e-8 * margin, 1e-12, weighted_tolerance));
  const double short_by = std::max(-smallest_eigenvalue(corr, workers), 0.0);
  const double share = short_by / (short_by + margin);
  if (share < 1e-6) {
    corr += share * (*inside - corr);
  } else if (!converged) {
    // So long a step would undo the search. The fixed entries give way a little instead.
    return finish(nearest_valid(corr, 0, workers), false);
  }
  if ((all.array() == 0).any()) {
    corr = completed((all.array() > 0).select(corr, NAN), 1e-10, workers, most_pairs_to_complete)
               .value_or(corr);
  }
  return finish(corr.cwiseMax(-1).cwiseMin(1), converged);
}

Matrix nearest_partial(const Matrix& partial, const Workers& workers) {
  return nearest_weighted(partial, (!partial.array().isNaN()).cast<double>(), 0, workers).corr;
}

}  // namespace variates::detail
