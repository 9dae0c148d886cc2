#include "fields/trend.hpp"

#include "core/checks.hpp"

namespace variates::detail {

ScoreTrend::ScoreTrend(FieldTrend trend, const Sites& sites, Index channels)
    : trend_(std::move(trend)) {
  const auto& [covariates, coefficients, deviations] = trend_;
  if (!covariates || coefficients.rows() < 1 || coefficients.cols() != channels ||
      deviations.size() != channels || !coefficients.allFinite() || !deviations.allFinite() ||
      !(deviations.minCoeff() > 0)) {
    refuse("trend needs a function, and for each of the ", channels,
           " variables a column of finite coefficients and a positive deviation.");
  }
  means_ = means_at(sites.points()).reshaped<Eigen::RowMajor>();
}

Matrix ScoreTrend::means_at(const Matrix& points) const {
  const Matrix covariates = trend_.covariates(points);
  const Index count = trend_.coefficients.rows() - 1;
  if (covariates.rows() != points.rows() || covariates.cols() != count) {
    refuse("trend gave ", covariates.rows(), " x ", covariates.cols(), " covariates for ",
           points.rows(), " points. It must give a row of ", count, " for each.");
  }
  for (Index k = 0; k < points.rows(); ++k) {
    if (covariates.row(k).allFinite()) continue;
    std::string where;
    for (const double x : points.row(k)) where += text(where.empty() ? "" : ", ", x);
    refuse("trend is not finite at (", where,
           "). Make it give numbers at every place of the field, and at every observation.");
  }
  Matrix means = covariates.lazyProduct(trend_.coefficients.bottomRows(count));
  return means.rowwise() + trend_.coefficients.row(0);
}

void ScoreTrend::apply(DrawsRef& scores, const Workers& workers) const {
  const Index p = trend_.deviations.size();
  workers.worth(static_cast<double>(scores.size()))
      .run_blocks(scores.cols(), 4096 / scores.rows() + 1, [&](Index first, Index count, int) {
        for (Index k = first; k < first + count; ++k) {
          for (Index a = 0; a < p; ++a) {
            for (Index i = a; i < scores.rows(); i += p) {
              scores(i, k) = means_[i] + trend_.deviations[a] * scores(i, k);
            }
          }
        }
      });
}

}  // namespace variates::detail
