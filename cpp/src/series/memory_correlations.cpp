#include "series/memory_correlations.hpp"

#include <Eigen/Cholesky>
#include <cmath>

#include "core/simd.hpp"
#include "linalg/product.hpp"
#include "linalg/spectrum.hpp"

namespace variates::detail {
namespace {

// By about so much may the correlations of neighbouring components differ, and the fast part's
// over a long span from its own at one step.
constexpr double usual_difference = 0.2;
constexpr double fast_difference = 0.1;

// The correlation of scores that gives two means the correlation `r`, if the share `linear` of
// their variance is linear in the scores and the rest quadratic.
double without_curvature(double r, double linear) {
  if (r <= 0) return std::max(r / std::max(linear, 0.1), -1.0);
  return 2 * r / (linear + std::sqrt(linear * linear + 4 * (1 - linear) * r));
}

// Rows of length 1, whose products are near `entries` even if those make no valid matrix.
Matrix correlation_root(const Matrix& entries, const Workers& workers) {
  const Spectrum eigen = spectrum(entries, workers);
  const Vector fourth_roots = eigen.values.cwiseMax(0).cwiseSqrt().cwiseSqrt();
  return outer_square(eigen.vectors * fourth_roots.asDiagonal(), workers).rowwise().normalized();
}

}  // namespace

// The correlation of two means is a weighted sum of those of their parts, so each pair is a small
// linear regression. Its unknowns are the components, from the shortest, and last the fast part.
std::vector<Matrix> component_roots(const CorrelationsOfMeans& record,
                                    const std::vector<MeanSpreads>& spreads,
                                    const std::vector<MemoryWeights>& weights,
                                    const Workers& workers) {
  const Index d = std::ssize(weights);
  const Index count = weights.front().shares().size();
  std::vector<Matrix> roots(d);  // of each variable's parts: a column a span, and last a step
  Matrix linear(std::ssize(record.by_span), d);
  for (Index i = 0; i < d; ++i) {
    const Index spans = spreads[i].record.size();
    roots[i].resize(count + 1, spans + 1);
    for (Index k = 0; k < spans; ++k) {
      const Vector parts = weights[i].parts(k);
      linear(k, i) = std::clamp(parts.sum(), 1e-6, 1.0);
      roots[i].col(k) = (parts / std::max(parts.sum(), 1e-300)).cwiseSqrt();
    }
    roots[i].col(spans) << weights[i].shares().cwiseSqrt(),
        std::sqrt(1 - weights[i].shares().sum());
  }
  Matrix prior = 1e-3 * Matrix::Identity(count + 1, count + 1);
  for (Index m = 0; m < count; ++m) {
    const Vector step =
        Vector::Unit(count + 1, m) - Vector::Unit(count + 1, m == 0 ? count : m - 1);
    prior += step.lazyProduct(step.transpose()) / (usual_difference * usual_difference);
  }

  std::vector<Matrix> found(count, Matrix::Identity(d, d));
  workers.worth(3e3 * static_cast<double>(d * d)).run(d, [&](Index i, int /*worker*/) {
    for (Index j = 0; j < i; ++j) {
      Matrix curvature = prior;
      Vector pull = Vector::Zero(count + 1);
      const auto add = [&](const Vector& row, double value, double variance) {
        curvature += row.lazyProduct(row.transpose()) / variance;
        pull += row * (value / variance);
      };
      for (Index k = 0; k + 1 < std::min(roots[i].cols(), roots[j].cols()); ++k) {
        const double r = record.by_span[k](i, j);
        if (!std::isfinite(r)) continue;
        add(roots[i].col(k).cwiseProduct(roots[j].col(k)),
            without_curvature(r, std::sqrt(linear(k, i) * linear(k, j))), record.variances[k]);
      }
      add(roots[i].rightCols(1).cwiseProduct(roots[j].rightCols(1)), record.of_scores(i, j),
          fast_difference * fast_difference);
      const Vector solution = curvature.ldlt().solve(pull).cwiseMin(1).cwiseMax(-1);
      for (Index m = 0; m < count; ++m) found[m](i, j) = found[m](j, i) = solution[m];
    }
  });
  for (Matrix& each : found) each = correlation_root(each, workers);
  return found;
}

}  // namespace variates::detail
