// Time series with a given marginal and autocorrelation.

#include <numbers>
#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;
using std::numbers::pi;

void from_lags(Report& report) {
  // Uniforms with the correlation r come from normals with the correlation 2 sin(π r / 6).
  const vr::Marginal uniform([](double p) { return p; });
  const vr::TimeSeries model({uniform}, vr::Autocorrelation({1.0, 0.6}));
  const double rho = 2 * std::sin(pi * 0.6 / 6);
  report.near("lag 2", model.acf(2)(0, 2, 0, 0), 6 / pi * std::asin(rho * rho / 2), 1e-6);

  const vr::RowMatrix path = model.sample(200'000, {.seed = 1});
  report.near("lag 1 of a path", correlation(path.reshaped(2, 100'000).transpose(), 0, 1), 0.6,
              0.012);

  vr::SeriesStream stream = model.stream(1);
  vr::RowMatrix pieces(3000, 1);
  stream.next_into(pieces.topRows(777));
  stream.next_into(pieces.bottomRows(2223));
  report.near("difference of a stream", (pieces - path.topRows(3000)).norm(), 0, 0);

  // Many paths of one step, after an observation whose normal score is 1.
  vr::Vector next(100'000);
  model.sample_into({next.data(), 100'000}, {.length = 1, .after = vr::RowMatrix{{normal_cdf(1)}}},
                    {.seed = 2});
  report.near("mean forecast", next.mean(), normal_cdf(rho / std::sqrt(2 - rho * rho)), 0.0035);

  report.refuses<std::invalid_argument>(
      "a missing lag 0", [&] { return vr::TimeSeries({uniform}, vr::Autocorrelation({0.6, 0.3})); },
      "starts at lag 0");
  report.refuses<vr::InfeasibleError>("lags that no series has", [&] {
    return vr::TimeSeries({uniform}, vr::Autocorrelation({1.0, 0.9, -0.9}));
  });
}

void seasons(Report& report) {
  const vr::Marginal dry([](double p) { return p; });
  const vr::Marginal wet([](double p) { return 10 * p; });
  vr::Autocorrelation acf(2, 1, 1);
  acf(1, 1, 0, 0) = 0.7;  // A wet season depends on the dry one before it, but not the reverse.
  const vr::RowMatrix path =
      vr::TimeSeries({dry, wet}, acf, {.seasons = 2}).sample(200'000, {.seed = 3});
  const vr::Matrix years = path.reshaped(2, 100'000).transpose();
  report.near("mean of the wet season", years.col(1).mean(), 5, 0.045);
  report.near("correlation within a year", correlation(years, 0, 1), 0.7, 0.009);
}

void sites(Report& report) {
  // A river's lower gauge follows its upper one by a step. Both are ten times higher in season 1.
  const vr::Marginal low([](double p) { return p; });
  const vr::Marginal high([](double p) { return 10 * p; });
  vr::Autocorrelation acf(1, 1, 2);
  acf(0, 1, 1, 0) = 0.7;
  const vr::TimeSeries model({low, low, high, high}, acf,
                             {.seasons = 2, .order = vr::SeasonOrder::runs});

  // Each row has a whole path: both gauges at the first step, then at the second, and so on.
  const std::vector seasons{0, 0, 1, 1};
  vr::RowMatrix paths(50'000, 8);
  model.sample_into({paths.data(), 400'000}, {.length = 4, .seasons = seasons}, {.seed = 7});
  report.near("upper gauge with the lower, a step later", correlation(paths, 0, 3), 0.7, 0.012);
  report.near("and the reverse", correlation(paths, 1, 2), 0, 0.022);
  report.near("mean at the first step of a season", paths.col(5).mean(), 5, 0.064);
}

void totals(Report& report) {
  // Given their sum, independent exponentials are uniform on a simplex: 1 in 8 of four is over
  // half.
  const vr::Marginal exponential([](double p) { return -std::log1p(-p); });
  const vr::TimeSeries model({exponential}, vr::Autocorrelation({1.0, 0.0}));
  vr::Steps steps{.length = 6, .totals = {.starts = {0, 4}, .values = vr::RowMatrix{{3.0}, {NAN}}}};
  vr::RowMatrix paths(20'000, 6);
  const auto draw = [&] { return model.sample_into({paths.data(), 120'000}, steps, {.seed = 8}); };
  draw();
  report.near("largest miss of a total",
              (paths.leftCols(4).rowwise().sum().array() - 3).abs().maxCoeff(), 0, 1e-12);
  report.near("share of a step over half the total",
              (paths.col(1).array() > 1.5).cast<double>().mean(), 0.125, 0.012);
  report.near("mean of a free step", paths.col(5).mean(), 1, 0.035);

  steps.totals.values(1, 0) = -1;
  report.refuses<vr::InfeasibleError>("a total out of reach", draw, "the steps 4 to 5");
  steps.totals.starts = {4, 0};
  report.refuses<std::invalid_argument>("periods out of order", draw, "must ascend");
}

void from_a_kernel(Report& report) {
  // With long memory, the variance of the mean of n steps falls as n^(2 h - 2) and not as 1 / n.
  const vr::Marginal uniform([](double p) { return p; });
  const vr::TimeSeries model({uniform}, vr::Kernel::hurst(0.8));
  vr::RowMatrix paths(10'000, 100);
  model.sample_into({paths.data(), 1'000'000}, {.length = 100}, {.seed = 4});
  report.near("variance of the mean", (paths.rowwise().mean().array() - 0.5).square().mean(),
              std::pow(100, -0.4) / 12, 0.0009);

  report.refuses<std::invalid_argument>(
      "a stream with long memory", [&] { return model.stream(); }, "can't stream");
}

double autocorrelation(const vr::Vector& series, vr::Index lag) {
  const vr::Vector x = series.array() - series.mean();
  return x.head(x.size() - lag).dot(x.tail(x.size() - lag)) / x.squaredNorm();
}

void matched(Report& report) {
  const vr::Marginal exponential([](double p) { return -std::log1p(-p); });
  const vr::SeriesMatch one = vr::match_series(
      {exponential}, vr::AcfFunction(vr::Kernel::exponential(5)), 20'000, {.lags = 10, .seed = 5});
  report.near("lag 5 of a matched series", autocorrelation(one.sample, 5), std::exp(-1), 1e-4);
  report.near("its largest value", one.sample.maxCoeff(), std::log(40'000), 1e-6);

  const vr::SeriesMatch other =
      vr::reorder_series(one.sample, vr::Autocorrelation({1.0, -0.3}), {.seed = 6});
  report.near("lag 1 after reordering", autocorrelation(other.sample, 1), -0.3, 1e-4);
}

void matched_by_season(Report& report) {
  const vr::Marginal dry([](double p) { return -std::log1p(-p); });
  const vr::Marginal wet([](double p) { return 10 * p; });
  vr::Autocorrelation acf(2, 1, 1);
  acf(0, 1, 0, 0) = 0.2;
  acf(1, 1, 0, 0) = 0.7;
  const vr::SeriesMatch one = vr::match_series({dry, wet}, acf, 20'000, {.seed = 8, .seasons = 2});
  const vr::Matrix years = one.sample.reshaped(2, 10'000).transpose();
  report.near("matched correlation within a year", correlation(years, 0, 1), 0.7, 1e-4);
  report.near("matched mean of the wet season", years.col(1).mean(), 5, 1e-6);

  // The same values, as a record that starts in the wet season.
  std::vector<int> season_of(19'999);
  for (int row = 0; row < 19'999; ++row) season_of[row] = (row + 1) % 2;
  const vr::SeriesMatch other =
      vr::reorder_series(one.sample.bottomRows(19'999), std::nullopt,
                         {.lags = 1, .seasons = 2, .season_of = season_of});
  const vr::Matrix later = other.sample.bottomRows(19'998).reshaped(2, 9'999).transpose();
  report.near("and that of a surrogate", correlation(later, 0, 1), other.target(1, 1, 0, 0), 1e-4);

  report.refuses<std::invalid_argument>(
      "runs without their seasons",
      [&] {
        return vr::match_series({dry, wet}, acf, 99,
                                {.seasons = 2, .order = vr::SeasonOrder::runs});
      },
      "season_of");
}

int main() {
  return Report::run(from_lags) + Report::run(seasons) + Report::run(sites) + Report::run(totals) +
         Report::run(from_a_kernel) + Report::run(matched) + Report::run(matched_by_season);
}
