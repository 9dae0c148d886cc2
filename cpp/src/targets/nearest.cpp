// Qi and Sun's semismooth Newton method (SIAM J. Matrix Anal. Appl. 28, 2006). The nearest
// correlation matrix to G is (G + diag y)₊, the positive part, where y minimises the convex dual
//   θ(y) = ½ ‖(G + diag y)₊‖² − Σ y,   whose gradient is diag (G + diag y)₊ − 1.
#include "targets/nearest.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"
#include "targets/completion.hpp"
#include "targets/symmetric.hpp"
#include "targets/weighted_nearest.hpp"
#include "variates/linalg/nearest_correlation.hpp"

namespace variates::detail {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();

Vector row_dots(const Matrix& a, const Matrix& b) {
  Vector dots = Vector::Zero(a.rows());
  for (Index j = 0; j < a.cols(); ++j) dots += a.col(j).cwiseProduct(b.col(j));
  return dots;
}

struct DualPoint {
  DualPoint(Vector multipliers, Spectrum shifted)
      : y(std::move(multipliers)), eigen(std::move(shifted)) {
    const Index rank = (eigen.values.array() > 0).count();
    const Vector positive = eigen.values.tail(rank);
    objective = positive.squaredNorm() / 2 - y.sum();
    rounding = 64 * epsilon * (positive.sum() * eigen.values.cwiseAbs().maxCoeff() + y.lpNorm<1>());
    root = eigen.vectors.rightCols(rank) * positive.cwiseSqrt().asDiagonal();
    gradient = row_dots(root, root).array() - 1;
  }

  Vector y;
  Spectrum eigen;  // of G + diag y
  Matrix root;     // (G + diag y)₊ = root rootᵀ
  Vector gradient;
  double objective;
  double rounding;  // of the objective
};

// G has zeros on its diagonal.
DualPoint point_at(const Matrix& g, const Vector& y, const Workers& workers) {
  Matrix shifted = blank_matrix(g.rows(), g.cols());
  shifted = g;
  shifted.diagonal() = y;
  return {y, spectrum(std::move(shifted), workers)};
}

// The best y whose entries are all equal. It moves no eigenvector, so it saves the first few steps
// of Newton's method for nothing: it is the shift that gives the positive part the trace n.
DualPoint best_common_shift(const Matrix& g, const Workers& workers) {
  const Index n = g.rows();
  Spectrum eigen = spectrum(g, workers);
  double sum = 0;
  double shift = 0;
  for (Index rank = 1; rank <= n; ++rank) {
    sum += eigen.values(n - rank);
    shift = (static_cast<double>(n) - sum) / static_cast<double>(rank);
    if (rank < n && eigen.values(n - rank - 1) + shift <= 0) break;
  }
  eigen.values.array() += shift;
  return {Vector::Constant(n, shift), std::move(eigen)};
}

// The generalised Hessian, h ↦ diag P (Ω ∘ Pᵀ diag(h) P) Pᵀ. Ω is 1 between positive eigenvalues,
// 0 between the others, and λᵢ / (λᵢ − λⱼ) across. With all of Ω equal to 1 the map is the
// identity, so only the columns of Ω, or of 1 − Ω, for the smaller set of eigenvalues are needed.
class Hessian {
 public:
  Hessian(const Spectrum& eigen, const Workers& workers) : all_(eigen.vectors), workers_(workers) {
    const Index n = eigen.values.size();
    const Index positive = (eigen.values.array() > 0).count();
    complement_ = 2 * positive > n;
    const Index count = complement_ ? n - positive : positive;
    const Index first = complement_ ? 0 : n - positive;
    few_ = all_.middleCols(first, count);
    weights_.setOnes(n, count);
    for (Index j = 0; j < count; ++j) {
      const double own = eigen.values(first + j);
      for (Index i = 0; i < n; ++i) {
        if (i < first || i >= first + count) weights_(i, j) = 2 * own / (own - eigen.values(i));
      }
    }
  }

  [[nodiscard]] Vector times(const Vector& h) const {
    Matrix inner = product(all_.transpose(), Matrix(h.asDiagonal() * few_), workers_);
    inner.array() *= weights_.array();
    const Vector part = row_dots(product(all_, inner, workers_), few_);
    return complement_ ? h - part : part;
  }

  [[nodiscard]] Vector diagonal() const {
    const Vector part =
        row_dots(product(Matrix(all_.cwiseAbs2()), weights_, workers_), few_.cwiseAbs2());
    return complement_ ? Vector(1 - part.array()) : part;
  }

 private:
  const Matrix& all_;
  Matrix few_;
  Matrix weights_;
  bool complement_;
  const Workers& workers_;
};

// Solves (Hessian + ridge) d = −gradient by preconditioned conjugate gradients.
Vector newton_direction(const DualPoint& point, const Workers& workers) {
  const Hessian hessian(point.eigen, workers);
  const double size = point.gradient.norm();
  const double ridge = 1e-6 * std::min(size, 1.0) / (1 + point.eigen.values.cwiseAbs().maxCoeff());
  const Vector preconditioner = hessian.diagonal().cwiseMax(0).array() + ridge;
  const double goal = size * std::clamp(size, 1e-6, 1e-2);

  Vector direction = Vector::Zero(point.y.size());
  Vector residual = -point.gradient;
  Vector search = residual.cwiseQuotient(preconditioner);
  double alignment = residual.dot(search);
  for (int step = 0; step < 500 && residual.norm() > goal; ++step) {
    const Vector image = hessian.times(search) + ridge * search;
    const double curvature = search.dot(image);
    if (!(curvature > 0)) break;
    direction += alignment / curvature * search;
    residual -= alignment / curvature * image;
    const Vector scaled = residual.cwiseQuotient(preconditioner);
    const double previous = std::exchange(alignment, residual.dot(scaled));
    search = scaled + alignment / previous * search;
  }
  return direction;
}

// Takes a damped Newton step. Returns false if none helps, as happens at the level of rounding.
bool advance(DualPoint& point, const Matrix& g, const Workers& workers) {
  const Vector direction = newton_direction(point, workers);
  const double slope = point.gradient.dot(direction);
  for (int halvings = 0; halvings < 50; ++halvings) {
    const double length = std::ldexp(1.0, -halvings);
    DualPoint trial = point_at(g, point.y + length * direction, workers);
    const bool measurable = -length * slope > point.rounding;
    if (measurable ? trial.objective <= point.objective + 1e-4 * length * slope
                   : trial.gradient.norm() < (1 - length / 2) * point.gradient.norm()) {
      point = std::move(trial);
      return true;
    }
    if (!measurable && halvings >= 4) break;
  }
  return false;
}

// The largest entry of the gradient, in units of its rounding error.
double gradient_over_rounding(const DualPoint& point) {
  return point.gradient.cwiseAbs().maxCoeff() /
         (epsilon * (16 + point.eigen.values.cwiseAbs().maxCoeff()));
}

DualPoint minimise_dual(const Matrix& g, DualPoint point, const Workers& workers) {
  for (int step = 0; step < 200 && gradient_over_rounding(point) > 16; ++step) {
    if (!advance(point, g, workers)) break;
  }
  return point;
}

// The weights for nearest_weighted(): infinite for a fixed entry, and 0 for an unknown one.
Matrix weights_for(const Matrix& symmetric, const NearestCorrelationOptions& options,
                   const Names& names) {
  const Index n = symmetric.rows();
  const auto read = [&](const char* name, Matrix given, double otherwise) -> Matrix {
    if (given.size() == 0) return Matrix::Constant(n, n, otherwise);
    if (given.rows() != n || given.cols() != n) {
      refuse(name, " is ", given.rows(), " x ", given.cols(), ", but must be ", n, " x ", n,
             " as matrix is.");
    }
    // The diagonal has no effect, and a reciprocal of standard errors is infinite there.
    given.diagonal().setZero();
    for (Index k = 0; k < given.size(); ++k) {
      if (!std::isinf(given(k))) continue;
      refuse(names.entry(name, k % n, k / n), " = ", given(k),
             " is not finite. To keep an entry as it is, mark it in fixed.");
    }
    return checked_partial(name, given, names, Workers());
  };
  Matrix weights = read("weights", options.weights, 1);
  const Matrix fixed = read("fixed", options.fixed.cast<double>(), 0);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < j; ++i) {
      if (std::isnan(weights(i, j)) && !std::isnan(symmetric(i, j)) && fixed(i, j) == 0) {
        refuse(names.entry("weights", i, j), " = nan, but ", names.entry("matrix", i, j),
               " is known. Give it a weight, or 0 to ignore it.");
      }
      if (weights(i, j) < 0) check_at_least(names.entry("weights", i, j), weights(i, j), 0);
      if (fixed(i, j) > 0 && std::isnan(symmetric(i, j))) {
        refuse(names.entry("matrix", i, j),
               " is NaN, but is marked as fixed. Give it a value, or leave it free.");
      }
    }
  }
  return symmetric.array().isNaN().select(0, (fixed.array() > 0).select(HUGE_VAL, weights));
}

Repair nearest_unweighted(const Matrix& symmetric, double min_eigenvalue, const Workers& workers) {
  const Index n = symmetric.rows();
  Matrix g = symmetric;
  g.diagonal().setOnes();
  // The ridge lets a singular matrix pass, whose least eigenvalue rounds to either side of 0.
  if (cholesky(g, workers, 4 * epsilon * std::sqrt(static_cast<double>(n)) - min_eigenvalue)) {
    return {std::move(g)};
  }
  if (min_eigenvalue >= 1 - 1e-12) return {Matrix::Identity(n, n)};

  // X = δ I + (1 − δ) X' has eigenvalues of at least δ exactly when X' is a correlation matrix.
  g.diagonal().setZero();
  g /= 1 - min_eigenvalue;

  // Newton's method crawls when the entries are far above 1, so those are approached in stages.
  const int stages = static_cast<int>(std::max(0.0, std::log10(g.cwiseAbs().maxCoeff())));
  Matrix scaled = g / std::pow(10.0, stages);
  DualPoint point = minimise_dual(scaled, best_common_shift(scaled, workers), workers);
  for (int stage = stages - 1; stage >= 0; --stage) {
    scaled = g / std::pow(10.0, stage);
    point = minimise_dual(scaled, point_at(scaled, 10 * point.y, workers), workers);
  }

  const Vector lengths = row_dots(point.root, point.root).cwiseSqrt().cwiseMax(1e-300);
  Matrix nearest = outer_square(lengths.cwiseInverse().asDiagonal() * point.root, workers);
  nearest = (1 - min_eigenvalue) * nearest.cwiseMax(-1).cwiseMin(1);
  nearest.diagonal().setOnes();
  return {std::move(nearest), gradient_over_rounding(point) < 1e5};
}

}  // namespace

Matrix nearest_valid(const Matrix& symmetric, double min_eigenvalue, const Workers& workers) {
  return nearest_unweighted(symmetric, min_eigenvalue, workers).corr;
}

}  // namespace variates::detail

namespace variates {

Matrix nearest_correlation(const Matrix& matrix, const NearestCorrelationOptions& options) {
  using namespace detail;
  check_between("min_eigenvalue", options.min_eigenvalue, 0, 1);
  const Names names(options.names, matrix.rows());
  const Workers workers(options.execution);
  const bool is_plain = options.weights.size() + options.fixed.size() == 0;
  check_fits_in_memory(text("Repairing a matrix of ", matrix.rows(), " variables"),
                       (is_plain ? 8 : 24) * 8 * static_cast<double>(matrix.size()));
  const Matrix symmetric = checked_partial("matrix", matrix, names, workers);
  check_not_per_cent("matrix", symmetric.array().isNaN().select(0, symmetric));
  for (Index j = 0; j < symmetric.cols(); ++j) {
    for (Index i = 0; i < j; ++i) {
      if (std::abs(symmetric(i, j)) > largest_repairable_entry) {
        refuse(names.entry("matrix", i, j), " = ", symmetric(i, j),
               " is too far from any correlation. If this is a covariance matrix, divide its rows "
               "and columns by the standard deviations first.");
      }
    }
  }
  Repair repair = is_plain && !symmetric.hasNaN()
                      ? nearest_unweighted(symmetric, options.min_eigenvalue, workers)
                      : nearest_weighted(symmetric, weights_for(symmetric, options, names),
                                         options.min_eigenvalue, workers);
  if (!repair.converged) {
    const std::string message = text(
        "nearest_correlation did not converge: its result is a valid correlation matrix, but may "
        "not be the nearest.",
        options.fixed.any() ? " Fixed entries may have moved." : "",
        is_plain ? "" : " Use weights that differ less, or fix fewer entries.");
    if (!options.on_warning) throw std::runtime_error(message);
    options.on_warning(message);
  }
  return std::move(repair.corr);
}

}  // namespace variates
