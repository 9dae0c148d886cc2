// The matrix over the variables has the eigenvalue 1 - ρ for each contrast within a group, and
// those of the covariances of the groups' sums over the roots of their sizes. So it is repaired in
// those terms: the nearest correlation matrix is the positive part of the matrix plus a diagonal,
// which has one number for each group.
#include "norta/factor_fits/valid_groups.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"
#include "targets/group_means.hpp"
#include "targets/nearest.hpp"

namespace variates::detail {
namespace {

Matrix without_negative_spectrum(Matrix symmetric, const Workers& workers) {
  Spectrum found = spectrum(std::move(symmetric), workers);
  for (Index k = 0; k < found.values.size(); ++k) {
    found.vectors.col(k) *= std::sqrt(std::max(found.values[k], 0.0));
  }
  return outer_square(found.vectors, workers);
}

void scale_both_sides(Matrix& symmetric, const Vector& scales) {
  for (Index j = 0; j < scales.size(); ++j) symmetric.col(j).array() *= scales.array() * scales[j];
}

// Climbs the dual problem in the diagonal, with the step lengths of Barzilai and Borwein.
Matrix nearest_between(const Matrix& between, Matrix sums, const Vector& sizes,
                       const Workers& workers) {
  const Index count = sizes.size();
  scale_both_sides(sums, sizes.cwiseSqrt());
  Eigen::ArrayXd shift = Eigen::ArrayXd::Zero(count);
  Eigen::ArrayXd contrasts;
  Eigen::ArrayXd lack;
  Matrix positive;
  double step = 1;
  double enough = 0;
  for (int round = 0; round < (count > 300 ? 15 : 200); ++round) {
    positive = sums;
    positive.diagonal().array() += shift;
    positive = without_negative_spectrum(std::move(positive), workers);
    contrasts = (1 - between.diagonal().array() + shift).max(0);
    const Eigen::ArrayXd before = lack;
    lack = 1 - (positive.diagonal().array() + (sizes.array() - 1) * contrasts) / sizes.array();
    if (round == 0) enough = std::max(1e-13, (count > 300 ? 1e-2 : 1e-7) * lack.abs().maxCoeff());
    if (lack.abs().maxCoeff() <= enough) break;
    if (round > 0) {
      const double bend = (sizes.array() * before * (before - lack)).sum();
      step = bend > 0
                 ? std::clamp(step * (sizes.array() * before.square()).sum() / bend, 1.0, 100.0)
                 : 1;
    }
    shift += step * lack;
  }
  // Dividing by the variances makes the result valid, wherever the climb has ended.
  positive.diagonal().array() -= contrasts;
  scale_both_sides(positive, (sizes.array() * (1 - lack).max(1e-12)).rsqrt().matrix());
  return positive;
}

}  // namespace

std::optional<Matrix> repaired_between(const Matrix& between, std::span<const Index> sizes,
                                       const Workers& workers) {
  Matrix means = group_mean_covariances(between, sizes);
  // An eigenvalue this far below 0 is the solvers' own error on a singular matrix.
  if (cholesky(means, workers, 1e-10)) return std::nullopt;
  Vector counts(means.rows());
  std::ranges::copy(sizes, counts.begin());
  Matrix nearest = counts.maxCoeff() == 1
                       ? nearest_valid(means, 0, workers)
                       : nearest_between(between, std::move(means), counts, workers);
  for (Index g = 0; g < counts.size(); ++g) {
    if (sizes[g] == 1) nearest(g, g) = between(g, g);
  }
  nearest = nearest.cwiseMax(-1).cwiseMin(1);
  return nearest;
}

Matrix semidefinite_if_near(Matrix between, std::span<const Index> sizes, double allowance,
                            const Workers& workers) {
  // A variable that is alone in its group keeps as much variance of its own as it can.
  const Index count = between.rows();
  const Vector own = 1 - between.diagonal().array();
  const bool has_single = std::ranges::count(sizes, 1) > 0;
  for (const double share : {1.0, 0.5, 0.1, 0.01, 0.0}) {
    for (Index g = 0; g < count; ++g) {
      if (sizes[g] == 1) between(g, g) = 1 - share * own[g];
    }
    if (cholesky(between, workers, 1e-13)) return between;
    if (!has_single) break;
  }

  Matrix positive = without_negative_spectrum(between, workers);
  positive.diagonal().array() += 1e-12;
  scale_both_sides(positive, positive.diagonal().cwiseMax(1).cwiseSqrt().cwiseInverse());
  positive = positive.cwiseMax(-1).cwiseMin(1);
  Matrix change = positive - between;
  for (Index g = 0; g < count; ++g) {
    if (sizes[g] == 1) change(g, g) = 0;
  }
  return change.cwiseAbs().maxCoeff() <= allowance ? positive : between;
}

}  // namespace variates::detail
