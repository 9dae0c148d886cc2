// Models that are fitted to observations with missing values.

#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

void estimates(Report& report) {
  const vr::Matrix few{{1, 1}, {2, 3}, {3, 2}, {4, 4}, {5, NAN}};
  report.near("Pearson's r of four rows", vr::sample_correlation(few)(0, 1), 0.8, 1e-15);
  report.near("Kendall's tau", vr::sample_correlation(few, vr::CorrelationKind::kendall)(0, 1),
              4.0 / 6, 1e-15);

  // An autoregression whose lag-1 correlation is 0.8 at even steps and 0.3 at odd ones, and a
  // second variable that has the correlation 0.6 with it, and gaps.
  vr::Matrix data(40'000, 2);
  vr::fill_normal({data.data(), 80'000}, vr::NormalMethod::exact, {.seed = 1});
  for (vr::Index t = 1; t < data.rows(); ++t) {
    const double r = t % 2 == 0 ? 0.8 : 0.3;
    data(t, 0) = r * data(t - 1, 0) + std::sqrt(1 - r * r) * data(t, 0);
    data(t, 1) = t % 7 == 0 ? NAN : 0.6 * data(t, 0) + 0.8 * data(t, 1);
  }

  const vr::Norta model = vr::norta_from_data(data);
  report.near("correlation of draws", correlation(model.sample(100'000, {.seed = 2}), 0, 1), 0.6,
              0.025);
  report.near("its standard error", vr::correlation_errors(data, model.target())(0, 1),
              0.64 / std::sqrt(40'000 * 6.0 / 7), 2e-4);

  const vr::Autocorrelation acf = vr::time_series_from_data(data, 1, {.seasons = 2}).acf(1);
  report.near("lag 1 at even steps", acf(0, 1, 0, 0), 0.8, 0.015);
  report.near("lag 1 at odd steps", acf(1, 1, 0, 0), 0.3, 0.035);

  report.refuses<std::invalid_argument>(
      "a season without values", [&] { return vr::time_series_from_data(few, 1, {.seasons = 5}); },
      "Column 1 in season 4");
  report.refuses<std::invalid_argument>(
      "steps out of order",
      [&] { return vr::sample_autocorrelation(few, 1, {.steps = {0, 1, 3, 2, 4}}); }, "steps[3]");
  report.refuses<std::invalid_argument>(
      "an infinite value", [] { return vr::norta_from_data(vr::Matrix{{1.0, HUGE_VAL}}); },
      "Column 1 has inf");
}

void tails(Report& report) {
  const vr::Marginal exponential([](double p) { return -std::log1p(-p); });
  const vr::Vector flows = exponential.sample(20'000, {.seed = 3});
  const vr::Marginal observed = vr::Marginal::empirical({flows.data(), 20'000});
  const vr::Marginal law = vr::fit_tails({observed}).marginals[0];
  report.near("mean with tails", law.mean(), observed.mean(), 1e-3);
  report.near("variance with tails", law.variance(), observed.variance(), 1e-3);
  report.near("a quantile beyond the record", law.isf(1e-6), std::log(1e6), 3);

  const auto seasonal =
      vr::time_series_from_data(flows, 1, {.seasons = 2}, {.tails = vr::Tails::gpd});
  report.near("a season's far quantile", seasonal.marginals()[1].isf(1e-8), std::log(1e8), 6);

  const vr::FamilyFit uniform = [](std::span<const double> ascending) {
    return vr::Marginal::pert(0, 0, ascending.back(), 0);
  };
  report.near("mean of a fitted family",
              vr::norta_from_data(flows, {.families = {uniform}}).marginals()[0].mean(),
              flows.maxCoeff() / 2, 1e-6);
  report.refuses<std::invalid_argument>(
      "tails without observations", [&] { return vr::fit_tails({exponential}); }, "seasons[0]");
}

void memory(Report& report) {
  // White noise and a slow autoregression, each with half of the variance.
  constexpr double decay = 0.99;
  vr::Vector record(400'000);
  vr::Vector shocks(record.size());
  vr::fill_normal({record.data(), 400'000}, vr::NormalMethod::exact, {.seed = 4});
  vr::fill_normal({shocks.data(), 400'000}, vr::NormalMethod::exact, {.seed = 5});
  double level = 0;
  for (vr::Index t = 0; t < record.size(); ++t) {
    level = decay * level + std::sqrt(1 - decay * decay) * shocks[t];
    record[t] += level;
  }
  const vr::TimeSeries lasting = vr::time_series_from_data(record, 1, {}, {.memory = true});
  report.near("lag 100 with a memory", lasting.acf(100)(0, 100, 0, 0), std::pow(decay, 100) / 2,
              0.05);
  const vr::TimeSeries forgetful = vr::time_series_from_data(record);
  report.near("warnings without one", static_cast<double>(forgetful.warnings().size()), 1, 0);
}

void copula_choice(Report& report) {
  const vr::Marginal uniform([](double p) { return p; });
  const vr::Norta truth({uniform}, vr::Target::none(2), {.copula = vr::Copula::joe(2)});
  const vr::Matrix data = truth.sample(3000, {.seed = 1});
  const vr::CopulaFit fit = vr::fit_copula(data, {.candidates = {{"gaussian"}, {"t"}, {"joe"}}});
  report.near("Joe's theta", fit.copula.parameters().at("theta"), 2, 0.2);
  report.near("its check", vr::check_rows(vr::norta_from_fit(data, fit), data, {200, {2}}).ok(), 1,
              0);
  report.near("the Gaussian copula misses extremes",
              !vr::missed_joint_extremes(vr::norta_from_data(data), data).empty(), 1, 0);
  report.near("a family's theta",
              vr::norta_from_data(data, {}, vr::Copula::joe()).copula().parameters().at("theta"), 2,
              0.2);

  const vr::Norta book({uniform}, vr::Factors::common(50, 0.36), {vr::CorrelationKind::copula});
  const vr::Matrix rows = book.sample(2000, {.seed = 1});
  const vr::Norta fitted = vr::norta_from_fit(rows, vr::fit_copula(rows, {{{"gaussian"}}, 1}));
  report.near("mean loading", fitted.factors().value().loadings().mean(), 0.6, 0.03);
}

int main() {
  return Report::run([](Report& report) {
    estimates(report);
    copula_choice(report);
    tails(report);
    memory(report);
  });
}
