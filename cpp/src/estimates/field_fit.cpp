#include "variates/estimates/field_fit.hpp"

#include "core/checks.hpp"
#include "estimates/field_samples.hpp"
#include "estimates/kernel_choice.hpp"
#include "estimates/tied_scores.hpp"
#include "estimates/tied_variograms.hpp"
#include "estimates/variograms.hpp"
#include "fields/trend.hpp"
#include "norta/kriging.hpp"

namespace variates {
namespace {

using namespace detail;

// A covariate adds nothing if the others leave less than this share of its spread.
constexpr double least_covariate_share = 1e-6;

// Scores that no sample of a standard normal field has, alone or in the mean square.
constexpr double largest_likely_score = 6;
constexpr double largest_likely_deviation = 2;

// One variable's regressors: a constant, and then orthogonal mixtures of the covariates.
struct ChannelRegressors {
  std::vector<Index> entries;

  /// Each column has the mean square 1.
  Matrix columns;

  /// The columns are a constant and the covariates, times this.
  Matrix mixtures;
};

void orthogonalise(ChannelRegressors& own, const Matrix& covariates) {
  const auto n = static_cast<double>(covariates.rows());
  const Index most = covariates.cols() + 1;
  own.columns.setOnes(covariates.rows(), most);
  own.mixtures.setIdentity(most, most);
  Index count = 1;
  for (Index j = 0; j < covariates.cols(); ++j) {
    Vector column = covariates.col(j);
    Vector mixture = Vector::Unit(most, j + 1);
    const double least = least_covariate_share * (column.maxCoeff() - column.minCoeff()) +
                         1e-13 * column.cwiseAbs().maxCoeff();
    for (Index k = 0; k < 2 * count; ++k) {
      const double share = own.columns.col(k % count).dot(column) / n;
      column -= share * own.columns.col(k % count);
      mixture -= share * own.mixtures.col(k % count);
    }
    const double left = std::sqrt(column.squaredNorm() / n);
    if (!(left > least)) continue;
    own.columns.col(count) = column / left;
    own.mixtures.col(count++) = mixture / left;
  }
  own.columns.conservativeResize(Eigen::NoChange, count);
  own.mixtures.conservativeResize(Eigen::NoChange, count);
}

// `covariates` has a row for each of the samples' rows.
std::vector<ChannelRegressors> regressors_of(const FieldSamples& samples, const Matrix& covariates,
                                             const FieldFitOptions& options) {
  const Index p = std::ssize(samples.site_counts);
  if (p * (covariates.cols() + 1) > FieldFit::most_coefficients) {
    refuse("trend gives ", covariates.cols(), " covariates, but at most ",
           FieldFit::most_coefficients / p - 1, " can be fitted. Keep those that matter most.");
  }
  std::vector<ChannelRegressors> all(p);
  for (Index a = 0; a < p; ++a) {
    std::vector<Index> rows;
    for (Index k = 0; k < std::ssize(samples.entries); ++k) {
      if (samples.entries[k].channel != a) continue;
      all[a].entries.push_back(k);
      rows.push_back(std::ranges::lower_bound(samples.rows, samples.entries[k].row) -
                     samples.rows.begin());
    }
    orthogonalise(all[a], covariates(rows, Eigen::indexing::all));
    const Index needed = fewest_fitted_sites + all[a].columns.cols() - 1;
    if (samples.site_counts[a] >= needed) continue;
    refuse("There are too few samples for ", covariates.cols(), " covariates: ",
           values_name(options, p, a), " has numbers at ", samples.site_counts[a],
           " distinct sites, and at least ", needed, " are needed. Give trend fewer columns.");
  }
  return all;
}

// Their means and variances within their ranges, as if nothing else were known.
std::pair<Vector, Vector> moments_of_ranges(const std::vector<Atom>& ranges) {
  Vector means(ranges.size());
  Vector variances(ranges.size());
  for (Index k = 0; k < means.size(); ++k) {
    const NormalMoments within = moments_within(ranges[k], {0, 1});
    means[k] = within.mean;
    variances[k] = within.variance;
  }
  return {means, variances};
}

SampleScores scores_of_samples(const FieldSamples& samples, const Matrix& values,
                               const std::vector<Marginal>& marginals,
                               const std::vector<ChannelRegressors>& regressors,
                               const FieldFitOptions& options, const Workers& workers) {
  const Index n = std::ssize(samples.entries);
  const Index p = values.cols();
  Index width = 1;
  for (const ChannelRegressors& own : regressors) width += own.columns.cols();
  SampleScores scores{samples.positions, {}, {}, {}, RowMatrix::Zero(n, width), Vector(n),
                      Vector::Ones(p), !options.covariates};
  for (Index k = 0; const auto& [row, a, sample] : samples.entries) {
    if (k % 1024 == 0) workers.poll();
    const Atom range = observed_scores(marginals[a].law(), values(row, a),
                                       text(values_name(options, p, a, row), " = ", values(row, a)));
    const NormalMoments reading = reading_for_range(range, {0, 1});
    scores.channels.push_back(static_cast<std::uint8_t>(a));
    scores.samples.push_back(sample);
    scores.ranges.push_back(range);
    scores.columns(k, 0) = reading.mean;
    scores.noises[k++] = reading.variance;
  }
  const auto [means, variances] = moments_of_ranges(scores.ranges);
  for (Index a = 0, first = 1; const auto& [entries, columns, mixtures] : regressors) {
    scores.columns(entries, Eigen::seqN(first, columns.cols())) = columns;
    first += columns.cols();
    Vector left = means(entries);
    const auto count = static_cast<double>(left.size());
    for (const auto column : columns.colwise()) left -= column.dot(left) / count * column;
    const double variance = left.squaredNorm() / count + variances(entries).mean();
    if (!(variance > 1e-12)) {
      refuse(values_name(options, p, a),
             options.covariates ? " is just what trend gives, so nothing random is left to fit. "
                                  "Leave out the covariate that holds the values."
                                : " has constant scores under this marginal. Check its scale.");
    }
    if (options.covariates) scores.variances[a] = variance;
    ++a;
  }
  return scores;
}

void check_against_marginals(const SampleScores& scores, const FieldSamples& samples,
                             const std::vector<ChannelRegressors>& regressors, const Matrix& values,
                             const FieldFitOptions& options, std::vector<std::string>& warnings) {
  const Vector means = moments_of_ranges(scores.ranges).first;
  for (Index a = 0; a < values.cols(); ++a) {
    const Eigen::ArrayXd own = means(regressors[a].entries);
    Index worst = 0;
    const double largest = own.abs().maxCoeff(&worst);
    const double deviation = std::sqrt((own - own.mean()).square().mean());
    const Index row = samples.entries[regressors[a].entries[worst]].row;
    if (largest < largest_likely_score &&
        (deviation < largest_likely_deviation || options.covariates)) {
      continue;
    }
    warnings.push_back(text(
        "The samples don't suit their marginal: ", values_name(options, values.cols(), a, row),
        " = ", values(row, a), " has the normal score ", significant(own[worst], 2),
        ", and the scores have the deviation ", significant(deviation, 2),
        ". If that value is an outlier, make it NaN. Otherwise, leave marginal out."));
  }
}

void check_fitted_kernel(const FieldFitOptions& options, Index dimensions) {
  const KernelFamily family = options.start ? options.start->family() : options.family;
  if (family == KernelFamily::function || family == KernelFamily::hurst ||
      (options.start ? options.start->is_for_series_only() : family == KernelFamily::sum)) {
    refuse("kernel can't be fitted. Use Exponential, SquaredExponential, Matern or Spherical, or "
           "as a start a sum of those.");
  }
  if (!options.start) return;
  static_cast<void>(FieldTarget({{Matrix::Ones(1, 1), *options.start}}, 1, dimensions,
                                {.latlon = options.latlon}));
}

std::vector<Marginal> marginals_of_samples(const Matrix& sites, const Matrix& values,
                                           const FieldFitOptions& options) {
  const Index given = std::ssize(options.marginals);
  if (given > 1 && given != values.cols()) {
    refuse("There are ", given, " marginals, but ", values.cols(),
           " variables. Give one for all, or one for each.");
  }
  std::vector<Marginal> marginals;
  marginals.reserve(values.cols());
  for (Index a = 0; a < values.cols(); ++a) {
    marginals.push_back(
        given > 0 ? options.marginals[a % given]
                  : sample_marginal(distinct_samples(sites, values.col(a)), options.execution));
  }
  return marginals;
}

FieldTrend trend_at_samples(const Matrix& points, const FieldFitOptions& options) {
  FieldTrend trend{options.covariates, {}, {}, points, Matrix(points.rows(), 0)};
  if (!options.covariates) return trend;
  trend.sample_covariates = checked_covariates(options.covariates, points, -1);
  check_at_least("The number of covariates", static_cast<double>(trend.sample_covariates.cols()), 1);
  if (keeps_its_covariates(trend)) return trend;
  refuse("trend gives a point other covariates when it is called with other points, so they would "
         "differ between the samples and the field. Centre and scale them with fixed numbers, and "
         "not with those of the points that it is given.");
}

}  // namespace

FieldFit fit_field(const Matrix& sites, const Matrix& values, const FieldFitOptions& options) {
  const Workers workers(options.execution);
  const FieldSamples samples(sites, values, options);
  check_fitted_kernel(options, sites.cols());
  FieldFit fit;
  fit.options = {.kind = CorrelationKind::copula, .latlon = options.latlon, .names = options.names};
  fit.marginals = marginals_of_samples(sites, values, options);
  fit.warnings = doubts_about(samples, sites, values, options);
  FieldTrend trend = trend_at_samples(sites(samples.rows, Eigen::indexing::all), options);
  const auto regressors = regressors_of(samples, trend.sample_covariates, options);
  const SampleScores scores =
      scores_of_samples(samples, values, fit.marginals, regressors, options, workers);
  if (fit.warnings.empty()) {
    check_against_marginals(scores, samples, regressors, values, options, fit.warnings);
  }

  const KernelChoice choice = choose_kernel(scores, options, workers);
  fit.terms = field_terms_of(choice.model, options.start);
  if (!choice.is_correlated && !options.covariates) {
    fit.warnings.emplace_back(
        "The samples show no spatial correlation, so the kernel is a pure nugget, and the field's "
        "values are independent. Check that sites and values are in the same order. If they are, "
        "the samples are too few or too far apart to tell the kernel.");
  }
  Vector residuals = moments_of_ranges(scores.ranges).first;
  trend.deviations = choice.model.total().diagonal().cwiseSqrt();
  trend.coefficients.resize(trend.sample_covariates.cols() + 1, values.cols());
  for (Index a = 0, first = 0; const auto& [entries, columns, mixtures] : regressors) {
    const Vector own = choice.coefficients.segment(first, columns.cols());
    first += columns.cols();
    trend.coefficients.col(a) = mixtures.lazyProduct(own);
    residuals(entries) = residuals(entries) - columns.lazyProduct(own);
    ++a;
  }
  fit.variograms = sample_variograms(scores, residuals, fit.terms, workers);
  Matrix at_site = Matrix::Zero(values.cols(), values.cols());
  for (const FieldTerm& term : fit.terms) at_site += term.weights;
  undo_ties(fit.variograms, scores, at_site);
  for (Variogram& each : fit.variograms) {
    each.semivariances /= trend.deviations[each.first] * trend.deviations[each.second];
  }
  if (options.covariates) fit.options.trend = std::move(trend);
  return fit;
}

}  // namespace variates
