// A field with a trend, fitted to samples of a known one, and saved.

#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

void fit_with_trend(Report& report) {
  constexpr vr::Index count = 1500;
  vr::Matrix sites(count, 2);
  vr::Stream(1, 0).fill_uniform({sites.data(), 2 * count});
  const vr::Marginal logistic([](double p) { return std::log(p) - std::log1p(-p); });
  const auto east = [](const vr::Matrix& points) -> vr::Matrix { return points.col(0); };
  const vr::Kernel kernel = vr::Kernel::exponential(vr::KernelShape({0.03}, 0, 0.2));
  const vr::FieldTrend trend{east, vr::Matrix{{-1.0}, {2.0}}, vr::Vector::Constant(1, 0.8)};
  const vr::RandomField truth(logistic, kernel, sites,
                              {.kind = vr::CorrelationKind::copula, .trend = trend});
  const vr::Matrix values = truth.sample(1, {.seed = 2}).transpose();

  const vr::FieldFit fit = vr::fit_field(
      sites, values,
      {.marginals = {logistic}, .family = vr::KernelFamily::exponential, .covariates = east});
  const vr::RandomField field(fit.marginals, fit.terms, {{20, 0, 0.05}, {20, 0, 0.05}}, fit.options);
  const vr::FieldTrend found = field.options().trend.value_or(trend);
  report.near("length", field.kernel().shape().lengths[0], 0.03, 0.02);
  report.near("nugget", field.kernel().shape().nugget, 0.2, 0.18);
  report.near("slope", found.coefficients(1, 0), 2, 1);
  report.near("deviation", found.deviations[0], 0.8, 0.15);
  report.near("sill of the variogram", fit.variograms[0].semivariances.tail(1)[0], 1, 0.25);
  report.near("warnings", static_cast<double>(fit.warnings.size()), 0, 0);

  const vr::ModelState state = vr::state_of(field);
  const auto loaded = std::get<vr::RandomField>(vr::restore(state));
  report.near("difference of a loaded field",
              (loaded.sample(1, {.seed = 3}) - field.sample(1, {.seed = 3})).norm(), 0, 0);
  const vr::Matrix well{{0.123, 0.456}};
  report.refuses<std::invalid_argument>(
      "a new point without the function", [&] { return loaded.given(well, vr::Vector::Zero(1)); },
      "not known at");
  const auto whole = std::get<vr::RandomField>(vr::restore(state, trend));
  report.near("cells given it, with the function",
              static_cast<double>(whole.given(well, vr::Vector::Zero(1)).size()), 400, 0);
  report.refuses<std::invalid_argument>(
      "five samples", [&] { return vr::fit_field(sites.topRows(5), values.topRows(5)); },
      "too few");
}

int main() { return Report::run(fit_with_trend); }
