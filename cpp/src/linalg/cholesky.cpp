#include "linalg/cholesky.hpp"

#include <cmath>
#include <limits>

#include "core/simd.hpp"
#include "linalg/reflections.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

// Up to this size a triangle is taken a column at a time.
constexpr Index narrow_triangle = 32;

Index first_half(Index n) { return round_up(n / 2, 8); }

double pivot_rounding(Index n) {
  return 4 * static_cast<double>(n) * std::numeric_limits<double>::epsilon();
}

// Column j of x, from row `first` on, less the earlier columns weighted by row j of `lower`.
void subtract_earlier(MatrixRef& x, Index first, Index j, const Eigen::Ref<const Matrix>& lower) {
  constexpr Index packs = 4;
  Index i = first;
  for (; i + packs * simd::width <= x.rows(); i += packs * simd::width) {
    std::array<simd::Doubles, packs> sums{};
    for (Index k = 0; k < j; ++k) {
      const simd::Doubles weight = simd::broadcast(lower(j, k));
#pragma GCC unroll 4
      for (Index p = 0; p < packs; ++p) {
        sums[p] = simd::fma(simd::load(&x(i + p * simd::width, k)), weight, sums[p]);
      }
    }
    for (Index p = 0; p < packs; ++p) {
      double* const at = &x(i + p * simd::width, j);
      simd::store(at, simd::load(at) - sums[p]);
    }
  }
  for (Index k = 0; k < j; ++k) {
    const double weight = lower(j, k);
    for (Index rest = i; rest < x.rows(); ++rest) x(rest, j) -= weight * x(rest, k);
  }
}

// x becomes x L⁻ᵀ, on the calling thread.
void solve_rows(MatrixRef x, const Eigen::Ref<const Matrix>& lower, const Workers& worker) {
  const Index n = lower.rows();
  if (n <= narrow_triangle) {
    for (Index j = 0; j < n; ++j) {
      subtract_earlier(x, 0, j, lower);
      x.col(j) *= 1 / lower(j, j);
    }
    return;
  }
  const Index half = first_half(n);
  solve_rows(x.leftCols(half), lower.topLeftCorner(half, half), worker);
  add_product(x.rightCols(n - half), -1, x.leftCols(half),
              lower.bottomLeftCorner(n - half, half).transpose(), worker);
  solve_rows(x.rightCols(n - half), lower.bottomRightCorner(n - half, n - half), worker);
}

// Calls solve(first, count, worker) on blocks of the rows of a matrix with n columns.
void in_row_blocks(Index rows, Index n, const Workers& workers,
                   FunctionRef<void(Index, Index, const Workers&)> solve) {
  const Workers team = workers.worth(static_cast<double>(rows * n * n) / 40);
  const Index blocks = rows <= 96 ? 1 : 2 * ceil_div(rows, 576);
  team.run_blocks(
      rows, round_up(ceil_div(rows, blocks), 8),
      [&](Index first, Index count, int worker) { solve(first, count, team.inside(worker)); });
}

bool factorise_lower(MatrixRef a, const Workers& workers) {
  const Index n = a.rows();
  if (n <= narrow_triangle) {
    for (Index j = 0; j < n; ++j) {
      subtract_earlier(a, j, j, a);
      if (!(a(j, j) > 0)) return false;
      a(j, j) = std::sqrt(a(j, j));
      a.col(j).tail(n - j - 1) /= a(j, j);
    }
    return true;
  }
  const Index half = first_half(n);
  auto below = a.bottomLeftCorner(n - half, half);
  auto rest = a.bottomRightCorner(n - half, n - half);
  if (!factorise_lower(a.topLeftCorner(half, half), workers)) return false;
  in_row_blocks(n - half, half, workers, [&](Index first, Index count, const Workers& worker) {
    solve_rows(below.middleRows(first, count), a.topLeftCorner(half, half), worker);
  });
  add_product(rest, -1, below, below.transpose(), workers, Entries::lower);
  return factorise_lower(rest, workers);
}

}  // namespace

bool factorise_in_place(MatrixRef a, const Workers& workers) {
  if (!factorise_lower(a, workers)) return false;
  for (Index j = 1; j < a.cols(); ++j) a.col(j).head(j).setZero();
  return true;
}

std::optional<Matrix> cholesky(const Matrix& a, const Workers& workers, double ridge) {
  Matrix lower = blank_matrix(a.rows(), a.cols());
  lower = a;
  lower.diagonal().array() += ridge;
  if (!factorise_in_place(lower, workers)) return std::nullopt;
  return lower;
}

bool has_sound_pivots(const Matrix& lower, const Vector& diagonal) {
  return (lower.diagonal().array().square() > 1e3 * pivot_rounding(lower.rows()) * diagonal.array())
      .all();
}

Matrix lower_inverse(const Matrix& lower, const Workers& workers) {
  const Index n = lower.rows();
  Matrix inverse = Matrix::Identity(n, n);
  if (n == 0) return inverse;
  in_row_blocks(n, n, workers, [&](Index first, Index count, const Workers& worker) {
    solve_rows(inverse.block(first, first, count, n - first),
               lower.bottomRightCorner(n - first, n - first), worker);
  });
  return inverse.transpose();
}

Matrix semidefinite_factor(const Matrix& a, const Workers& workers) {
  // A pivot that is rounding noise would add its square root to the factor.
  if (std::optional<Matrix> lower = cholesky(a, workers);
      lower && has_sound_pivots(*lower, a.diagonal())) {
    return *std::move(lower);
  }

  // Scaled to a unit diagonal, so that "zero to rounding" holds for variables of any size.
  const Index n = a.rows();
  const Vector size = a.diagonal().cwiseMax(0).cwiseSqrt();
  const Vector inverse_size = (size.array() > 0).select(size.cwiseInverse(), 0);
  const Spectrum scaled =
      spectrum(inverse_size.asDiagonal() * a * inverse_size.asDiagonal(), workers);
  const Index rank = (scaled.values.array() > pivot_rounding(n) * scaled.values.maxCoeff()).count();

  // With the square root B = Q R, Rᵀ R = Bᵀ B = a.
  Matrix root = (scaled.vectors.rightCols(rank) * scaled.values.tail(rank).cwiseSqrt().asDiagonal())
                    .transpose()
                    .colwise()
                    .reverse();
  triangularise(root, workers);
  Matrix factor = Matrix::Zero(n, n);
  for (Index j = 0; j < rank; ++j) {
    factor.col(j) = std::copysign(1.0, root(j, j)) * size.cwiseProduct(root.row(j).transpose());
  }
  return factor;
}

}  // namespace variates::detail
