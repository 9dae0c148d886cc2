// Maximum-likelihood factor analysis by the EM algorithm, with the factors' covariance as an extra
// parameter that is absorbed after each step. A step costs rows × columns × factors.
#include <cmath>

#include "core/simd.hpp"
#include "estimates/copula_fits/completed_scores.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

// The likelihood may rise until a variable has no variance of its own: a Heywood case.
constexpr double least_own_share = 1e-4;

// Unlike a Cholesky factor, it turns the factors as little as it can, so that loadings of different
// sweeps can be averaged.
Matrix inverse_square_root(const Matrix& symmetric, const Workers& workers) {
  const Spectrum found = spectrum(symmetric, workers);
  Matrix scaled = found.vectors;
  for (Index k = 0; k < scaled.cols(); ++k) {
    scaled.col(k) /= std::sqrt(std::max(found.values[k], 1e-14 * found.values.maxCoeff()));
  }
  return product(scaled, found.vectors.transpose(), workers);
}

// Those of the principal components, by subspace iteration. Without a few spare directions it can
// miss a weak component, and the search then stays at a lower peak.
Matrix principal_loadings(const Matrix& values, Index factors, const Workers& workers) {
  Matrix unit = values.cwiseMax(-4).cwiseMin(4);
  for (Index j = 0; j < unit.cols(); ++j) unit.col(j).normalize();
  Matrix loadings(unit.cols(), std::min({factors + 8, unit.cols(), unit.rows() - 1}));
  Stream(Seed(1), 0).fill_normal(std::span(loadings.data(), loadings.size()));
  for (int round = 0; round < 12; ++round) {
    const Matrix span = product(unit, loadings, workers);
    const Matrix root = inverse_square_root(product(span.transpose(), span, workers), workers);
    loadings = product(unit.transpose(), product(span, root, workers), workers);
  }
  const Matrix axes = spectrum(product(loadings.transpose(), loadings, workers), workers).vectors;
  return 0.9 * product(loadings, axes.rightCols(factors), workers);
}

void centre_factors(Matrix& columns, const Vector& weights) {
  for (Index k = 0; k < columns.cols(); ++k) {
    columns.col(k).array() -= columns.col(k).dot(weights) / weights.sum();
  }
}

class FactorAnalysis {
 public:
  FactorAnalysis(CompletedScores& scores, Index factors, double df, const Workers& workers)
      : scores_(scores),
        df_(df),
        workers_(workers),
        rows_(static_cast<double>(scores.values().rows())),
        loadings_(principal_loadings(scores.values(), factors, workers)),
        own_((1 - loadings_.rowwise().squaredNorm().array()).max(0.1)) {
    for (Index j = 0; j < own_.size(); ++j) {
      if (scores.is_open(j)) open_.push_back(j);
    }
    // Complete normal rows matter only by their products, which fewer rows can have too.
    const Matrix& all = scores.values();
    if (open_.empty() && std::isinf(df) && all.rows() > 2 * all.cols()) {
      stand_in_ = semidefinite_factor(product(all.transpose(), all, workers), workers).transpose();
    }
  }

  [[nodiscard]] Matrix fitted() {
    const auto factors = static_cast<double>(loadings_.cols());
    if (!open_.empty()) {
      const Index sweeps = scores_.sweeps(3 + factors / 2);
      const Index averaged = sweeps / 2;
      Matrix total = Matrix::Zero(loadings_.rows(), loadings_.cols());
      for (Index sweep = 0; sweep < sweeps; ++sweep) {
        step(sweep);
        if (sweep >= sweeps - averaged) total += standardised();
      }
      return total / static_cast<double>(averaged);
    }
    const double nanoseconds = static_cast<double>(values().size()) * (3 + factors / 2) + 2e4;
    const auto most = static_cast<Index>(std::clamp(5e8 / nanoseconds, 300.0, 10'000.0));
    for (Index sweep = 0; sweep < most; ++sweep) {
      const Matrix before = loadings_;
      step(sweep);
      if ((loadings_ - before).cwiseAbs().maxCoeff() < 2e-5 / std::sqrt(rows_)) break;
    }
    return standardised();
  }

 private:
  [[nodiscard]] const Matrix& values() const {
    return stand_in_.size() > 0 ? stand_in_ : scores_.values();
  }

  [[nodiscard]] Matrix standardised() const {
    const Vector spreads = (loadings_.rowwise().squaredNorm() + own_).cwiseSqrt();
    return loadings_.array().colwise() / spreads.array();
  }

  // The law of each row's factors and scale, given its scores.
  struct Posterior {
    Matrix root;  // The factors' covariance is rootᵀ root, times the square of the row's scale.
    Matrix means;
    RowWeights weights;
  };

  [[nodiscard]] Posterior posterior(Stream& stream) const {
    const Matrix& z = values();
    const Matrix weighted = loadings_.array().colwise() / own_.array();
    Matrix precision = product(loadings_.transpose(), weighted, workers_);
    precision.diagonal().array() += 1;
    const Matrix root = lower_inverse(cholesky(precision, workers_).value(), workers_);
    const Matrix whitened = product(product(z, weighted, workers_), root.transpose(), workers_);
    Vector forms = -whitened.rowwise().squaredNorm();
    if (!std::isinf(df_)) {
      for (Index j = 0; j < z.cols(); ++j) forms += z.col(j).cwiseAbs2() * (1 / own_[j]);
    }
    Posterior found{root, product(whitened, root, workers_), {forms, z.cols(), df_, stream}};
    if (!open_.empty()) centre_factors(found.means, found.weights.means);
    return found;
  }

  void step(Index sweep) {
    workers_.poll();
    const Matrix& z = values();
    Stream stream = scores_.stream(sweep, -1);
    const auto [root, means, weights] = posterior(stream);
    const Matrix weighted_means = means.array().colwise() * weights.means.array();
    Matrix moments = product(means.transpose(), weighted_means, workers_) / rows_;
    add_product(moments, 1, root.transpose(), root, workers_);
    const Matrix products = product(z.transpose(), weighted_means, workers_);
    Vector squares(z.cols());
    for (Index j = 0; j < z.cols(); ++j) squares[j] = z.col(j).cwiseAbs2().dot(weights.means);
    set_loadings(product(products, inverse_square_root(moments, workers_), workers_), squares);
    // The posterior must be that of the new loadings. The older one would shrink them each time.
    if (!open_.empty()) redraw(sweep, posterior(stream), stream);
  }

  // The drawn factors and scales get their laws' own moments exactly. With far more columns than
  // rows they would drift, as each tied column pulls a little, and only the rows pull back.
  void redraw(Index sweep, const Posterior& given, Stream& stream) {
    Vector scales = given.weights.scales;
    Matrix factors(given.means.rows(), given.means.cols());
    stream.fill_normal(std::span(factors.data(), factors.size()));
    factors.array().colwise() *= scales.array();
    factors = product(factors, given.root, workers_) + given.means;
    Vector weights = scales.cwiseAbs2().cwiseInverse();
    scales *= std::sqrt(weights.mean());
    weights /= weights.sum();
    centre_factors(factors, weights);
    const Matrix weighted = factors.array().colwise() * weights.array();
    const Matrix moments = product(factors.transpose(), weighted, workers_);
    factors = product(factors, inverse_square_root(moments, workers_), workers_);
    workers_.worth(30 * rows_ * static_cast<double>(open_.size()))
        .run(std::ssize(open_), [&](Index task, int /*worker*/) {
          const Index j = open_[task];
          Vector shared = Vector::Zero(factors.rows());
          for (Index k = 0; k < factors.cols(); ++k) shared += loadings_(j, k) * factors.col(k);
          scores_.redraw(j, sweep, shared, std::sqrt(own_[j]), scales);
        });
  }

  // A few rare events can be explained in full by some mix of the factors. So a column gets a prior
  // of some independent rows, as far as its entries are open. Ties also fix its scale.
  void set_loadings(const Matrix& products, const Vector& squares) {
    const double prior_rows = std::max(1.0, static_cast<double>(loadings_.cols()) / 2);
    for (Index j = 0; j < own_.size(); ++j) {
      const double added = prior_rows * scores_.lost_share(j);
      double variance = (squares[j] + added) / (rows_ + added);
      loadings_.row(j) = products.row(j) / (rows_ + added);
      if (scores_.has_ties(j)) {
        loadings_.row(j) /= std::sqrt(variance);
        variance = 1;
      }
      own_[j] = std::max(variance - loadings_.row(j).squaredNorm(), least_own_share * variance);
    }
  }

  CompletedScores& scores_;
  double df_;
  Workers workers_;
  double rows_;
  Matrix loadings_;
  Vector own_;
  std::vector<Index> open_;
  Matrix stand_in_;
};

}  // namespace

Matrix likeliest_loadings(const TableRanks& columns, std::span<const Index> used, Index factors,
                          double df, const Workers& workers) {
  CompletedScores scores(columns, used, df);
  const Matrix found = FactorAnalysis(scores, factors, df, workers).fitted();
  const Matrix axes =
      spectrum(product(found.transpose(), found, workers), workers).vectors.rowwise().reverse();
  Matrix loadings = product(found, axes, workers);
  for (Index k = 0; k < factors; ++k) {
    if (loadings.col(k).sum() < 0) loadings.col(k) *= -1;
  }
  return loadings;
}

}  // namespace variates::detail
