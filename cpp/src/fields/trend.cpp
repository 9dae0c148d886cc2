#include "fields/trend.hpp"

#include "core/checks.hpp"

namespace variates::detail {

std::string point_text(const Matrix& points, Index row) {
  std::string where;
  for (const double x : points.row(row)) where += text(where.empty() ? "" : ", ", x);
  return text("(", where, ")");
}

Matrix checked_covariates(const std::function<Matrix(const Matrix&)>& function,
                          const Matrix& points, Index count) {
  Matrix covariates = function(points);
  if (covariates.rows() != points.rows() || (count >= 0 && covariates.cols() != count)) {
    refuse("trend gave ", covariates.rows(), " x ", covariates.cols(), " covariates for ",
           points.rows(), " points. It must give a row", count < 0 ? "" : text(" of ", count),
           " for each point that it is called with. To use a column of the samples' table, "
           "interpolate it, as with scipy.interpolate.NearestNDInterpolator.");
  }
  for (Index k = 0; k < points.rows(); ++k) {
    if ((covariates.row(k).array().abs() <= 1e100).all()) continue;
    refuse("trend is not finite at ", point_text(points, k),
           ". Make it give numbers at every place of the field, and at every sample.");
  }
  return covariates;
}

bool keeps_its_covariates(const FieldTrend& trend) {
  const Matrix& known = trend.sample_covariates;
  if (known.size() == 0) return true;
  std::vector<Index> rows;
  const Index stride = known.rows() / 32 + 2;
  for (Index k = known.rows() - 1; k >= 0; k -= stride) rows.push_back(k);
  const Matrix again = checked_covariates(
      trend.covariates, trend.sample_points(rows, Eigen::indexing::all), known.cols());
  for (Index j = 0; j < known.cols(); ++j) {
    const double range = known.col(j).maxCoeff() - known.col(j).minCoeff();
    const double allowed = 1e-5 * range + 1e-12 * known.col(j).cwiseAbs().maxCoeff();
    if ((again.col(j) - known(rows, j)).cwiseAbs().maxCoeff() > allowed) return false;
  }
  return true;
}

Matrix covariates_at(const FieldTrend& trend, const Matrix& points) {
  if (!keeps_its_covariates(trend)) {
    refuse(
        "trend gives other covariates now than when the model was fitted. If it reads a variable "
        "that has changed, restore that, or fit the model again.");
  }
  return checked_covariates(trend.covariates, points, trend.coefficients.rows() - 1);
}

ScoreTrend::ScoreTrend(FieldTrend trend, const Sites& sites, Index channels)
    : trend_(std::move(trend)) {
  const auto& [covariates, coefficients, deviations, samples, known] = trend_;
  if (!covariates || coefficients.rows() < 2 || coefficients.cols() != channels ||
      deviations.size() != channels || !coefficients.allFinite() || !deviations.allFinite() ||
      !(deviations.minCoeff() > 0)) {
    refuse("trend needs a function, and for each of the ", channels,
           " variables a column of two or more finite coefficients and a positive deviation.");
  }
  if (samples.rows() != known.rows() ||
      (samples.rows() > 0 &&
       (samples.cols() != sites.coordinates() || known.cols() != coefficients.rows() - 1))) {
    refuse("trend was fitted to samples with ", samples.cols(), " coordinates and ", known.cols(),
           " covariates, but needs ", sites.coordinates(), " and ", coefficients.rows() - 1,
           " for each. Use it on a field in the samples' own space.");
  }
  means_ = means_at(sites.points()).reshaped<Eigen::RowMajor>();
}

Matrix ScoreTrend::means_at(const Matrix& points) const {
  const Matrix covariates = covariates_at(trend_, points);
  Matrix means = trend_.coefficients.row(0).replicate(points.rows(), 1);
  for (Index a = 0; a < means.cols(); ++a) {
    for (Index j = 0; j < covariates.cols(); ++j) {
      means.col(a) += trend_.coefficients(j + 1, a) * covariates.col(j);
    }
  }
  return means;
}

// The tables of marginals end at scores of about 9, and no samples have scores beyond 5.
std::string ScoreTrend::warning() const {
  constexpr double furthest_trend = 6;
  const Index count = (means_.array().abs() > furthest_trend).count();
  if (count == 0) return {};
  return text("The trend takes ", count, " of the field's ", means_.size(), " scores beyond ",
              furthest_trend, " standard deviations, and up to ",
              significant(means_.cwiseAbs().maxCoeff(), 3),
              ". That is far outside the samples, and draws there are cut off at the marginal's "
              "ends. Check the places' units, or keep the covariates within the samples' range.");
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
