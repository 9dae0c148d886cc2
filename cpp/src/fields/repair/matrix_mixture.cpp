// One channel is a problem of nonnegative least squares. Several are solved by the alternating
// direction method of multipliers: a ridge regression for each pair, and then a projection for each
// matrix. So the work grows with the number of pairs, and not with its cube.
#include "fields/repair/matrix_mixture.hpp"

#include "core/simd.hpp"
#include "linalg/ridge.hpp"
#include "numerics/nonnegative.hpp"
#include "stationary/spectral_matrices.hpp"

namespace variates::detail {
namespace {

struct SplittingStage {
  double penalty;
  double share;  // of all steps
};

// Large penalties find the matrices that are needed, and small ones settle their values.
constexpr std::array<SplittingStage, MatrixMixture::stages> splitting_stages{
    {{3e-2, 0.05}, {4e-3, 0.15}, {1e-3, 0.4}, {3e-4, 0.25}, {5e-5, 0.15}}};

// The steps are as many as so many operations allow, within bounds.
constexpr double splitting_operations = 1.5e9;
constexpr double fewest_splitting_steps = 300;
constexpr double most_splitting_steps = 3000;

constexpr double splitting_overshoot = 1.7;

void rotate_column_pair(Matrix& m, Index i, Index j, double c, double s) {
  for (Index k = 0; k < m.rows(); ++k) {
    const double first = m(k, i);
    m(k, i) = c * first - s * m(k, j);
    m(k, j) = s * first + c * m(k, j);
  }
}

// Jacobi's method, which takes a sweep or two from nearly the right vectors.
void finish_diagonalising(Matrix& square, Matrix& vectors) {
  const double negligible = 1e-7 * square.norm();
  for (bool has_turned = true; has_turned;) {
    has_turned = false;
    for (Index j = 1; j < square.rows(); ++j) {
      for (Index i = 0; i < j; ++i) {
        const double off = square(i, j);
        if (!(std::abs(off) > negligible)) continue;
        const double cotangent = (square(j, j) - square(i, i)) / (2 * off);
        const double t = std::copysign(1.0, cotangent) /
                         (std::abs(cotangent) + std::sqrt(1 + cotangent * cotangent));
        const double c = 1 / std::sqrt(1 + t * t);
        const double at_i = square(i, i) - t * off;
        const double at_j = square(j, j) + t * off;
        rotate_column_pair(square, i, j, c, t * c);
        rotate_column_pair(vectors, i, j, c, t * c);
        square(i, i) = at_i;
        square(j, j) = at_j;
        square(i, j) = square(j, i) = 0;
        for (Index k = 0; k < square.rows(); ++k) {
          square(i, k) = square(k, i);
          square(j, k) = square(k, j);
        }
        has_turned = true;
      }
    }
  }
}

// The x that minimises ‖weighted (basis x - wanted)‖² + penalty ‖x - centre‖² is
// start + gain centre, also under the constraint on a diagonal.
struct PairRegression {
  Matrix gain;
  Vector start;
};

PairRegression pair_regression(const Matrix& weighted, const Vector& wanted, double penalty,
                               const Vector* sums_to_one, const Workers& workers) {
  Matrix gram = product(weighted.transpose(), weighted, workers);
  gram.diagonal().array() += penalty;
  const Matrix root = lower_inverse(ridged_cholesky(gram, {0, 10, 1e-9}, workers).lower, workers);
  Matrix inverse = product(root.transpose(), root, workers);
  Vector start = Vector::Zero(gram.rows());
  if (sums_to_one != nullptr) {
    const Vector along = inverse.lazyProduct(*sums_to_one);
    start = along / along.dot(*sums_to_one);
    inverse -= start.lazyProduct(along.transpose());
  }
  const Vector pull = weighted.transpose().lazyProduct(wanted);
  start += inverse.lazyProduct(pull);
  return {penalty * inverse, start};
}

}  // namespace

MatrixMixture::MatrixMixture(Matrix basis, Matrix wanted, Index channels)
    : basis_(std::move(basis)),
      wanted_(std::move(wanted)),
      channels_(channels),
      found_(Matrix::Zero(basis_.cols(), wanted_.cols())),
      multipliers_(found_),
      eigenvectors_(basis_.cols(), Matrix::Identity(channels, channels)) {}

Matrix MatrixMixture::improve(const Matrix& weights, const Workers& workers) {
  workers.poll();
  Matrix matrices =
      channels_ == 1 ? improve_one_channel(weights) : improve_by_splitting(weights, workers);
  ++stage_;
  const Vector totals = matrices.colwise().sum();
  const auto variance = [&](Index a) { return totals[ChannelPair{a, a}.number()]; };
  for (const ChannelPair pair : channel_pairs(channels_)) {
    matrices.col(pair.number()) /= std::sqrt(variance(pair.a) * variance(pair.b));
  }
  return matrices;
}

Matrix MatrixMixture::improve_one_channel(const Matrix& weights) {
  // The last row makes the variance 1.
  const double firmness = 1e3 * weights.maxCoeff();
  Matrix terms(basis_.rows() + 1, basis_.cols());
  terms << weights.col(0).asDiagonal() * basis_, Matrix::Constant(1, basis_.cols(), firmness);
  Vector right(terms.rows());
  right << weights.cwiseProduct(wanted_), firmness;
  found_ = nonnegative_least_squares(terms, right, found_.col(0));
  return found_;
}

Matrix MatrixMixture::improve_by_splitting(const Matrix& weights, const Workers& workers) {
  const auto [penalty, share] = splitting_stages.at(stage_);
  if (stage_ == 0) {
    const Vector typical = weights.rowwise().mean();
    scales_ = (typical.asDiagonal() * basis_).colwise().norm().cwiseMax(1e-3).cwiseInverse();
  } else {
    multipliers_ *= splitting_stages.at(stage_ - 1).penalty / penalty;
  }
  const std::vector<ChannelPair> pairs = channel_pairs(channels_);
  std::vector<PairRegression> regressions(pairs.size());
  const auto count = static_cast<double>(basis_.cols());
  const double each_step = 2 * count * count * static_cast<double>(pairs.size());
  workers.worth(each_step * 100).run(std::ssize(pairs), [&](Index k, int worker) {
    regressions[k] =
        pair_regression(weights.col(k).asDiagonal() * basis_ * scales_.asDiagonal(),
                        weights.col(k).cwiseProduct(wanted_.col(k)), penalty,
                        pairs[k].a == pairs[k].b ? &scales_ : nullptr, workers.inside(worker));
  });
  const double steps =
      std::clamp(splitting_operations / (each_step + 30 * count * std::pow(channels_, 3)),
                 fewest_splitting_steps, most_splitting_steps);
  Vector centre(basis_.cols());
  for (Index step = 0; step < static_cast<Index>(share * steps); ++step) {
    workers.poll();
    for (Index k = 0; k < found_.cols(); ++k) {
      centre = found_.col(k) - multipliers_.col(k);
      const auto& [gain, start] = regressions[k];
      for (Index j = 0; j < centre.size(); ++j) {
        const double free = start[j] + gain.col(j).dot(centre);
        multipliers_(j, k) += found_(j, k) + splitting_overshoot * (free - found_(j, k));
      }
    }
    found_ = multipliers_;
    project(found_, workers);
    multipliers_ -= found_;
  }
  return scales_.asDiagonal() * found_;
}

void MatrixMixture::project(Matrix& matrices, const Workers& workers) {
  const std::vector<ChannelPair> pairs = channel_pairs(channels_);
  const Index p = channels_;
  workers.worth(static_cast<double>(10 * matrices.rows() * p * p * p))
      .run_blocks(matrices.rows(), p > 8 ? 4 : 256, [&](Index first, Index count, int /*worker*/) {
        Matrix square(p, p);
        Matrix half(p, p);
        for (Index k = first; k < first + count; ++k) {
          Matrix& vectors = eigenvectors_[k];
          for (const ChannelPair pair : pairs) {
            square(pair.a, pair.b) = square(pair.b, pair.a) = matrices(k, pair.number());
          }
          half.noalias() = square.lazyProduct(vectors);
          square.noalias() = vectors.transpose().lazyProduct(half);
          finish_diagonalising(square, vectors);
          half = vectors * square.diagonal().cwiseMax(0).asDiagonal();
          square.noalias() = half.lazyProduct(vectors.transpose());
          for (const ChannelPair pair : pairs) matrices(k, pair.number()) = square(pair.a, pair.b);
        }
      });
}

}  // namespace variates::detail
