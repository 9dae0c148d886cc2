// With U = 1 / W², the nearest matrix is X = A + U ∘ V Vᵀ for the V at which X V = 0 and X is
// semidefinite. X V is the gradient of a quartic in V, which conjugate gradients minimise.
#include "targets/weighted_dual.hpp"

#include <Eigen/Cholesky>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "linalg/spectrum.hpp"
#include "numerics/roots.hpp"

namespace variates::detail {
namespace {

constexpr Index most_for_blocks = 256;

// A positive root of a cubic that is negative at 0, by its coefficients from the lowest on.
double step_to_minimum(const std::array<double, 4>& c) {
  const auto slope = [&](double t) { return c[0] + t * (c[1] + t * (c[2] + t * c[3])); };
  double high = c[1] > 0 ? -2 * c[0] / c[1] : 1;
  while (slope(high) < 0 && high < 1e30) high *= 2;
  if (!(slope(high) >= 0)) return NAN;
  return find_root(slope, {.low = 0,
                           .high = high,
                           .start = high / 2,
                           .value_tolerance = -1e-6 * c[0],
                           .step_tolerance = 1e-9 * high});
}

// The negative part of the matrix, and columns to spare: uneven weights raise the rank.
Matrix dual_start(const Matrix& given, const Matrix& slack, const Workers& workers) {
  const Spectrum eigen = spectrum(given, workers);
  const Index negative = (eigen.values.array() < 0).count();
  const bool is_uneven = (slack.array() > 0 && slack.array() < 0.01 * slack.maxCoeff()).any();
  const Index rank = std::min(given.rows(), negative + negative / (is_uneven ? 1 : 2) + 3);
  const Vector scales = slack.rowwise().mean().cwiseMax(1e-2).cwiseSqrt().cwiseInverse();
  return scales.asDiagonal() * eigen.vectors.leftCols(rank) *
         (-eigen.values.head(rank)).cwiseMax(0.01).cwiseSqrt().asDiagonal();
}

// Divides a gradient by a part of the Hessian: at first its diagonal, which is cheap. Uneven
// weights need the block I + Σⱼ Uᵢⱼ vⱼ vⱼᵀ of each row, which only small matrices can afford.
class Preconditioner {
 public:
  Preconditioner(const Matrix& slack, const Workers& workers) : slack_(slack), workers_(workers) {}

  void update(const Matrix& v, int round) {
    if (round < 96 || v.rows() > most_for_blocks) {
      if (round >= 8 && round % 8 != 0) return;
      diagonal_ = (1 + product(slack_, Matrix(v.cwiseAbs2()), workers_).array()).inverse();
    } else if (round % 32 == 0) {
      const Index rank = v.cols();
      Matrix squares(rank * rank, v.rows());
      for (Index k = 0; k < rank; ++k) {
        squares.middleRows(k * rank, rank) = (v.col(k).asDiagonal() * v).transpose();
      }
      const Matrix sums = product(squares, slack_, workers_);
      blocks_.resize(v.rows());
      for (Index i = 0; i < v.rows(); ++i) {
        blocks_[i].compute(Matrix(sums.col(i).reshaped(rank, rank) + Matrix::Identity(rank, rank)));
      }
    }
  }

  Matrix operator()(const Matrix& gradient) const {
    if (blocks_.empty()) return diagonal_.cwiseProduct(gradient);
    Matrix rows = gradient.transpose();
    for (Index i = 0; i < rows.cols(); ++i) rows.col(i) = blocks_[i].solve(Vector(rows.col(i)));
    return rows.transpose();
  }

 private:
  const Matrix& slack_;
  const Workers& workers_;
  Matrix diagonal_;
  std::vector<Eigen::LLT<Matrix>> blocks_;
};

}  // namespace

std::optional<Matrix> nearest_by_dual(const Matrix& given, const Matrix& weights, int most_rounds,
                                      const Workers& workers) {
  const double least = weights.minCoeff();
  if ((weights.array().isFinite() && weights.array() > 1e4 * least).any()) return std::nullopt;
  Matrix slack = (least / weights.array()).square();
  slack /= slack.mean();
  Matrix v = dual_start(given, slack, workers);
  Matrix x = given + slack.cwiseProduct(outer_square(v, workers));
  Preconditioner precondition(slack, workers);
  Matrix search = Matrix::Zero(v.rows(), v.cols());
  Matrix last = search;
  Matrix cross;
  double alignment = 1;
  for (int round = 0; round < most_rounds && alignment > 0; ++round) {
    workers.poll();
    precondition.update(v, round);
    Matrix gradient = product(x, v, workers);
    const Matrix scaled = precondition(gradient);
    const double before = std::exchange(alignment, scaled.cwiseProduct(gradient).sum());
    if (alignment < 1e-19) {
      x = given + slack.cwiseProduct(outer_square(v, workers));
      return cholesky(x, workers, dual_shortfall) ? std::optional(x) : std::nullopt;
    }
    search =
        std::max((alignment - scaled.cwiseProduct(last).sum()) / before, 0.0) * search - scaled;
    if (gradient.cwiseProduct(search).sum() >= 0) search = -scaled;
    const Matrix half = product(v, search.transpose(), workers);
    const Matrix square = product(search, search.transpose(), workers);
    cross = half + half.transpose();
    const auto u = slack.array();
    const auto b = cross.array();
    const auto c = square.array();
    const double t = step_to_minimum({2 * gradient.cwiseProduct(search).sum(),
                                      (u * b * b + 2 * x.array() * c).sum(), 3 * (u * b * c).sum(),
                                      2 * (u * c * c).sum()});
    v += t * search;
    x.array() += u * (t * b + t * t * c);
    last = std::move(gradient);
  }
  return std::nullopt;
}

}  // namespace variates::detail
