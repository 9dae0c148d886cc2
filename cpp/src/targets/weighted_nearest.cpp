// An augmented Lagrangian method (Qi and Sun, IMA J. Numer. Anal. 31, 2011). With the multiplier Z,
// each round minimises ½ ‖W ∘ (X - A)‖² + ‖(Z - σ X)₊‖² / 2σ over the free entries by a semismooth
// Newton method, and then takes (Z - σ X)₊ for Z.
//
// Fixed entries can force X to be singular, and no finite Z then exists. So X is kept in the face
// of the cone that they allow, which is facial reduction: with Q spanning that face, M₊ stands for
// M - Q (Qᵀ M Q)₋ Qᵀ. If they make X nearly singular, Z would be huge, so the penalty sees X
// widened as FixedFace describes.
#include "targets/weighted_nearest.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>
#include <vector>

#include "core/checks.hpp"
#include "linalg/spectrum.hpp"
#include "targets/completion.hpp"
#include "targets/fixed_face.hpp"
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
// squared gradient, and at a tenth as much after each round that fails.
constexpr double newton_share = 0.2;
constexpr double conjugate_gradient_share = 1e-2;
constexpr double least_conjugate_gradient_share = 1e-6;

// Failed rounds are counted since the last round that reached this share of the least residual.
constexpr double progress_share = 0.9;
constexpr int most_failed_rounds = 8;

constexpr int most_penalty_rounds = 300;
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

// Eigenvalues of the fixed entries' completion count as 0 up to the first of these. Completing
// singular groups that overlap magnifies rounding, and then the second applies. An entry can be
// held back by the square root of such an eigenvalue.
constexpr double singular_eigenvalue = 1e-11;
constexpr double fixed_rounding = 1e-9;

// The result's least eigenvalue may be so far below 0, or below that of the fixed entries.
constexpr double result_rounding = 1e-10;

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

// The derivative of the positive part, H ↦ P (Ω ∘ Pᵀ H P) Pᵀ. That of the negative part is the rest
// of H, so only the columns of Ω, or of 1 - Ω, for the smaller set of eigenvalues are needed.
class PositivePartSlope {
 public:
  PositivePartSlope(const Spectrum& eigen, Index rank, const Workers& workers)
      : workers_(workers), all_(eigen.vectors), is_complement_(2 * rank > all_.rows()) {
    const Index n = all_.rows();
    const Index count = is_complement_ ? n - rank : rank;
    const Index first = is_complement_ ? 0 : n - rank;
    few_ = all_.middleCols(first, count);
    shares_ = Matrix::NullaryExpr(n, count, [&](Index i, Index j) {
      const double own = eigen.values[first + j];
      return i < first || i >= first + count ? own / (own - eigen.values[i]) : 0.5;
    });
  }

  [[nodiscard]] Matrix times(const Matrix& h) const {
    const Matrix turned =
        shares_.cwiseProduct(product(all_.transpose(), product(h, few_, workers_), workers_));
    const Matrix half = product(product(all_, turned, workers_), few_.transpose(), workers_);
    if (is_complement_) return h - (half + half.transpose());
    return half + half.transpose();
  }

  /// Roughly, the factor by which each entry of H acts on itself.
  [[nodiscard]] Matrix diagonal() const {
    const Matrix half = product(product(Matrix(all_.cwiseAbs2()), shares_, workers_),
                                Matrix(few_.cwiseAbs2().transpose()), workers_);
    const Matrix part = half + half.transpose();
    return is_complement_ ? Matrix((1 - part.array()).max(0)) : part;
  }

 private:
  const Workers& workers_;
  const Matrix& all_;
  bool is_complement_;
  Matrix few_;
  Matrix shares_;
};

class WeightedSearch {
 public:
  /// `inside` is the completion of the fixed entries.
  WeightedSearch(const Matrix& given, const Matrix& weights, const Matrix& inside,
                 FixedFace::Eigenvalues known, const Workers& workers)
      : workers_(workers),
        given_(given),
        scales_(equilibration(weights)),
        face_(inside.cwiseProduct(scales_), known, workers),
        is_free_(weights.array().isFinite().cast<double>()),
        is_unknown_((weights.array() == 0).cast<double>()),
        anchor_(given.cwiseProduct(scales_)),
        x_(anchor_),
        z_(Matrix::Zero(given.rows(), given.cols())) {
    Matrix relative = (weights / median_weight(weights)).cwiseQuotient(scales_);
    relative /= median_weight(relative);
    squares_ = is_free_.cwiseProduct(relative.cwiseMax(1e-50).cwiseMin(1e50).cwiseAbs2());
    least_ = (is_free_.array() > is_unknown_.array()).select(squares_, 1).minCoeff();
    // Widening would magnify the infeasibility of any other start.
    if (face_.is_thin()) x_ = inside.cwiseProduct(scales_);
  }

  /// The result has no eigenvalue below `floor`, which allows for rounding.
  Repair run(double floor) && {
    double residual = 1;
    double infeasibility = 1;
    double least_residual = HUGE_VAL;
    Matrix best = x_;
    for (int round = 0, failures = 0;
         round < most_penalty_rounds && failures < most_failed_rounds &&
         residual > weighted_tolerance;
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
        if (residual < progress_share * least_residual) failures = 0;
        least_residual = residual;
        best = x_;
      }
      if (least_residual < rounding_residual && (error > goal || residual > 0.9 * last)) break;
      const bool is_easy = steps <= most_steps_in_an_easy_round;
      if (error > goal) {
        ++failures;
        gradient_share_ = std::max(gradient_share_ / 10, least_conjugate_gradient_share);
        sigma_ /= penalty_factor;
      } else if (infeasibility > (is_easy ? easy_round_share : hard_round_share) * before) {
        sigma_ *= penalty_factor;
      }
    }
    return made_valid(std::move(best), least_residual <= largest_converged_residual, floor);
  }

 private:
  [[nodiscard]] Repair made_valid(Matrix x, bool converged, double floor) const {
    const auto as_corr = [&]() -> Matrix {
      return (is_free_.array() > 0).select(x.cwiseQuotient(scales_), given_);
    };
    Matrix found = as_corr();
    const double share = face_.pull_inside(x);
    Matrix pulled = as_corr();
    if (face_.null().size() == 0 || smallest_eigenvalue(pulled, workers_) >= floor) {
      return {std::move(pulled), converged && share <= largest_converged_residual};
    }
    // Where singular groups of fixed entries overlap, the move onto the face disturbs those
    // entries. If no valid matrix with them has been found, they give way a little.
    if (smallest_eigenvalue(found, workers_) >= floor) return {std::move(found), converged};
    return {nearest_valid(found, 0, workers_), false};
  }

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
    const Vector roots = face_.widened(point.positive).diagonal().cwiseAbs().cwiseSqrt();
    const Matrix sizes = roots * roots.transpose() + squares_.cwiseMax(1).cwiseProduct(scales_);
    return point.gradient.cwiseQuotient(sizes).cwiseAbs().maxCoeff();
  }

  [[nodiscard]] Point point_at(Matrix x) const {
    const Matrix& basis = face_.basis();
    const Matrix& null = face_.null();
    const Matrix whole = z_ - sigma_ * face_.widened_point(x);
    const Matrix on_face = null.size() > 0 ? congruent(basis.transpose(), whole, workers_) : whole;
    Spectrum eigen = spectrum(on_face, workers_);
    Index rank = (eigen.values.array() > 0).count();
    Matrix positive = outer_square(
        eigen.vectors.rightCols(rank) * eigen.values.tail(rank).cwiseSqrt().asDiagonal(), workers_);
    if (null.size() > 0) {
      positive = whole + congruent(basis, positive - on_face, workers_);
      Spectrum all{Vector::Constant(x.rows(), 1e300), Matrix(x.rows(), x.rows())};
      all.values.head(basis.cols()) = eigen.values;
      all.vectors << product(basis, eigen.vectors, workers_), null;
      eigen = std::move(all);
      rank += null.cols();
    }
    const Matrix weighted_miss = squares_.cwiseProduct(x - anchor_);
    Matrix gradient = is_free_.cwiseProduct(weighted_miss - face_.widened(positive));
    const double objective =
        (inner(weighted_miss, x - anchor_) + positive.squaredNorm() / sigma_) / 2;
    return {std::move(x),        std::move(eigen),    rank,
            std::move(positive), std::move(gradient), objective};
  }

  // Newton's direction, by conjugate gradients with a diagonal preconditioner for the widened X.
  [[nodiscard]] Matrix direction(const Point& point) const {
    const Index n = point.x.rows();
    const PositivePartSlope slope(point.eigen, point.rank, workers_);
    const Matrix scaling =
        (is_free_.array() > 0).select(squares_, 1).array() + sigma_ * slope.diagonal().array();
    const auto preconditioned = [&](const Matrix& residual) -> Matrix {
      return is_free_.cwiseProduct(face_.narrowed(face_.narrowed(residual).cwiseQuotient(scaling)));
    };
    Matrix step = Matrix::Zero(n, n);
    Matrix residual = -point.gradient;
    Matrix search = preconditioned(residual);
    double alignment = inner(residual, search);
    const double goal = gradient_share_ * alignment;
    for (int round = 0; round < most_conjugate_gradients && alignment > goal; ++round) {
      workers_.poll();
      const Matrix image =
          is_free_.cwiseProduct(squares_.cwiseProduct(search) +
                                sigma_ * face_.widened(slope.times(face_.widened(search))));
      const double curvature = inner(search, image);
      if (!(curvature > 0)) break;
      step += alignment / curvature * search;
      residual -= alignment / curvature * image;
      const Matrix scaled = preconditioned(residual);
      const double before = std::exchange(alignment, inner(residual, scaled));
      search = scaled + alignment / before * search;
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
  FixedFace face_;
  Matrix is_free_;
  Matrix is_unknown_;
  Matrix squares_;
  Matrix anchor_;
  Matrix x_;
  Matrix z_;
  double least_;
  double sigma_ = 1;
  double gradient_share_ = conjugate_gradient_share;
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

  const Vector values = spectrum(*inside, workers).values;
  const bool are_blurred =
      values(0) <= singular_eigenvalue && (!is_fixed && inside->array() != 0).any();
  const Index nullity =
      (values.array() <= (are_blurred ? fixed_rounding : singular_eigenvalue)).count();
  auto [corr, converged] = WeightedSearch(given, all, *inside, {nullity, are_blurred}, workers)
                               .run(std::min(values(0), 0.0) - result_rounding);
  if ((all.array() == 0).any()) {
    corr = completed((all.array() > 0).select(corr, NAN), result_rounding, workers,
                     most_pairs_to_complete)
               .value_or(corr);
  }
  return finish(corr.cwiseMax(-1).cwiseMin(1), converged);
}

Matrix nearest_partial(const Matrix& partial, const Workers& workers) {
  return nearest_weighted(partial, (!partial.array().isNaN()).cast<double>(), 0, workers).corr;
}

}  // namespace variates::detail
