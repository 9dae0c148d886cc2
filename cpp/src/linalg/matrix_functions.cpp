#include "linalg/matrix_functions.hpp"

#include <cmath>

#include "linalg/product.hpp"

namespace variates::detail {
namespace {

// For a norm of at most 1/4, the series of exp has converged after this many terms.
constexpr int exp_terms = 12;

double row_norm(const Matrix& a) { return a.cwiseAbs().rowwise().sum().maxCoeff(); }

int halvings_for(const Matrix& a) { return std::max(0, std::ilogb(row_norm(a) + 1e-3) + 3); }

// By Gauss and Jordan, with operations on columns. It is not finite for a singular matrix.
Matrix inverse_by_elimination(const Matrix& a) {
  const Index n = a.rows();
  Matrix both(2 * n, n);
  both << a, Matrix::Identity(n, n);
  for (Index k = 0; k < n; ++k) {
    Index pivot = 0;
    both.row(k).tail(n - k).cwiseAbs().maxCoeff(&pivot);
    both.col(k).swap(both.col(k + pivot));
    both.col(k) *= 1 / both(k, k);
    for (Index j = 0; j < n; ++j) {
      if (const double factor = both(k, j); j != k) both.col(j) -= factor * both.col(k);
    }
  }
  return both.bottomRows(n);
}

// By the iteration of Denman and Beavers.
std::optional<Matrix> matrix_root(Matrix a, const Workers& workers) {
  Matrix inverse = Matrix::Identity(a.rows(), a.rows());
  for (int round = 0; round < 40 && a.allFinite(); ++round) {
    workers.poll();
    const Matrix change = (inverse_by_elimination(inverse) - a) / 2;
    inverse = (inverse + inverse_by_elimination(a)) / 2;
    a += change;
    if (a.allFinite() && row_norm(change) < 1e-9) return a;
  }
  return {};
}

}  // namespace

Matrix matrix_exp(const Matrix& a, const Workers& workers) {
  const int halvings = halvings_for(a);
  const Matrix small = std::ldexp(1.0, -halvings) * a;
  Matrix value = Matrix::Identity(a.rows(), a.rows());
  for (int k = exp_terms; k > 0; --k) {
    value = product(small, value, workers) / k;
    value.diagonal().array() += 1;
  }
  for (int k = 0; k < halvings; ++k) value = product(value, value, workers);
  return value;
}

Matrix matrix_exp_slope(const Matrix& a, const Matrix& direction, const Workers& workers) {
  const int halvings = halvings_for(a);
  const Matrix small = std::ldexp(1.0, -halvings) * a;
  const Matrix nudge = std::ldexp(1.0, -halvings) * direction;
  Matrix value = Matrix::Identity(a.rows(), a.rows());
  Matrix slope = Matrix::Zero(a.rows(), a.rows());
  for (int k = exp_terms; k > 0; --k) {
    slope = (product(nudge, value, workers) + product(small, slope, workers)) / k;
    value = product(small, value, workers) / k;
    value.diagonal().array() += 1;
  }
  for (int k = 0; k < halvings; ++k) {
    slope = product(slope, value, workers) + product(value, slope, workers);
    value = product(value, value, workers);
  }
  return slope;
}

std::optional<Matrix> matrix_log(Matrix a, const Workers& workers) {
  const Matrix identity = Matrix::Identity(a.rows(), a.rows());
  int roots = 0;
  for (; row_norm(a - identity) > 0.25; ++roots) {
    std::optional<Matrix> root = matrix_root(a, workers);
    if (!root || roots == 20) return {};
    a = *std::move(root);
  }
  const Matrix rest = identity - a;
  Matrix sum = Matrix::Zero(a.rows(), a.rows());
  for (int k = 26; k > 0; --k) {
    sum.diagonal().array() += 1.0 / k;
    sum = product(rest, sum, workers);
  }
  return -std::ldexp(1.0, roots) * sum;
}

}  // namespace variates::detail
