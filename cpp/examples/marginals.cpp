// Marginals from a quantile function, observations, an estimate, a density, a cdf and a pmf.

#include <array>
#include <numbers>
#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

void from_quantiles(Report& report) {
  // An estimate of at least 0 and at most 4, and most likely 1.
  const vr::Marginal triangular(
      [](double p) { return p < 0.25 ? std::sqrt(4 * p) : 4 - std::sqrt(12 * (1 - p)); });
  report.near("mode of a triangular law", triangular.quantile(0.25), 1, 1e-6);

  // Six days in ten are dry, and the rain of the others is exponential.
  const vr::Marginal rain([](double p) { return p <= 0.6 ? 0 : -std::log((1 - p) / 0.4); });
  const vr::RowMatrix rows = vr::Norta({triangular, rain}, vr::Matrix{{1.0, 0.5}, {0.5, 1.0}})
                                 .sample(200'000, {.seed = 1});
  report.near("its mean", rows.col(0).mean(), (0 + 1 + 4) / 3.0, 0.0094);
  report.near("share of dry days", (rows.col(1).array() == 0).cast<double>().mean(), 0.6, 0.0054);
  report.near("mean rain", rows.col(1).mean(), 0.4, 0.0088);
  report.near("correlation of the two", correlation(rows, 0, 1), 0.5, 0.01);

  report.refuses<std::invalid_argument>("a falling quantile function",
                                        [] { return vr::Marginal([](double p) { return -p; }); });
}

void from_observations(Report& report) {
  const std::array observed{8.0, 2.0, 1.0, 4.0};
  report.near("an observed value", vr::Marginal::empirical(observed).quantile(0.6), 4, 0);
  report.near("a median between two", vr::Marginal::smoothed(observed).quantile(0.5), 3, 1e-12);
}

void from_an_estimate(Report& report) {
  // This is the beta law with the exponents 2 and 4, whose survival function is (1 - x)⁴ (1 + 4 x).
  const double above_half = 3.0 / 16;
  report.near("a Pert's tail", vr::Pert(0, 1, 4).evaluate(vr::LawFunction::sf, 2), above_half,
              1e-14);
  const vr::Marginal cost = vr::Marginal::pert(0, 1, 4);
  report.near("that of its table", cost.sf(2), above_half, 1e-10);
  report.near("its density", cost.pdf(2), 20.0 / 16 / 4, 1e-7);

  const vr::Marginal risk = vr::Marginal::zero_inflated(cost, 0.7);
  report.near("chance that a risk costs nothing", risk.cdf(0), 0.7, 1e-10);
  report.near("its upper quantile", risk.isf(0.3 * above_half), 2, 1e-8);
  report.near("its mean", risk.mean(), 0.4, 1e-9);
  report.near("the mean of its draws", risk.sample(200'000, {.seed = 1}).mean(), 0.4, 0.008);
  report.refuses<std::invalid_argument>(
      "a percentage", [&] { return vr::Marginal::zero_inflated(cost, 70); }, "p = 70");
}

void without_tables(Report& report) {
  report.near("chance of a default", vr::bernoulli(1e-15).sf(0), 1e-15, 1e-27);
  const vr::Marginal uniform([](double p) { return p; });
  const vr::Marginal loss = vr::rescaled(vr::rescaled(uniform, 1, 2), 10, 3);
  report.near("cdf of a rescaled law", loss.cdf(14.5), 0.25, 1e-10);
  report.near("its variance", loss.variance(), 3, 1e-8);
  report.refuses<std::invalid_argument>(
      "a scaled list", [] { return vr::rescaled(vr::bernoulli(0.5), 0, 2); }, "no table to share");
}

void from_functions(Report& report) {
  const auto gamma = vr::Marginal::from_pdf([](double x) { return x * std::exp(-x); }, 0, INFINITY);
  report.near("cdf from a density", gamma.cdf(3), 1 - 4 * std::exp(-3), 1e-10);
  report.near("its variance", gamma.variance(), 2, 1e-8);
  report.refuses<vr::TabulationError>(
      "half a density", [] { return vr::Marginal::from_pdf([](double x) { return x; }, 0, 1); });

  const auto rain =
      vr::Marginal::from_cdf([](double x) { return 1 - 0.4 * std::exp(-x); }, 0, INFINITY);
  report.near("an atom in a cdf", rain.quantile(0.59), 0, 0);
  report.near("a quantile beyond it", rain.quantile(0.9), std::log(4), 1e-8);

  const auto poisson = [](double k) { return std::exp(k * std::log(3) - 3 - std::lgamma(k + 1)); };
  const auto count = vr::Marginal::from_pmf(poisson, 0, INFINITY);
  report.near("cdf from a pmf", count.cdf(1), 4 * std::exp(-3), 1e-14);
  report.near("its variance", count.variance(), 3, 1e-12);
  report.refuses<std::invalid_argument>(
      "part of a pmf", [&] { return vr::Marginal::from_pmf(poisson, 1, INFINITY); }, "adds up");

  // A geometric law with a mean of ten million has too many values to list.
  const auto cdf = [](double k) { return k < 1 ? 0 : -std::expm1(k * std::log1p(-1e-7)); };
  const auto wait =
      vr::Marginal::of(vr::Distribution::from_lattice({.cdf = vr::batched(cdf), .lowest = 1}));
  report.near("median of a wide count", wait.quantile(0.5), 6'931'472, 0);
  report.near("its mean", wait.mean(), 1e7, 0.1);
}

void from_awkward_cdfs(Report& report) {
  const auto die = vr::Marginal::from_cdf([](double x) { return std::floor(x) / 6; }, 1, 6);
  for (const double k : {1, 2, 3, 4, 5}) report.near("a die's step", die.quantile(k / 6), k, 0);
  report.near("its step from above", die.isf(0.5), 3, 0);

  const auto pareto = [](double index) {
    return vr::Marginal::from_cdf([=](double x) { return 1 - std::pow(x, -index); }, 1, INFINITY);
  };
  report.near("variance of a heavy tail", pareto(2.1).variance(), 2.1 / 1.21 / 0.1, 0.01);
  report.near("mean of a heavier one", pareto(1.1).mean(), 11, 1e-4);

  const auto refuses = [&](const char* what, double (*cdf)(double), const char* message) {
    report.refuses<std::invalid_argument>(
        what, [&] { return vr::Marginal::from_cdf(cdf, 0, INFINITY); }, message);
  };
  refuses("twice a cdf", [](double x) { return 2 - 2 * std::exp(-x); }, "from 0 to 1");
  refuses("half a cdf", [](double x) { return 0.5 - std::exp(-x) / 2; }, "never reaches 1");
  refuses("a survival function", [](double x) { return std::exp(-x); }, "decreases");
  refuses("a density", [](double x) { return x * std::exp(-x); }, "decreases");
}

void from_awkward_pmfs(Report& report) {
  const double zeta_2 = 1.6449340668482264;
  const double zeta_3 = 1.2020569031595942;
  const auto zipf =
      vr::Marginal::from_pmf([&](double k) { return 1 / (k * k * k * zeta_3); }, 1, INFINITY);
  report.near("cdf of a count with no variance", zipf.cdf(2), 1.125 / zeta_3, 1e-12);
  report.near("its mean", zipf.mean(), zeta_2 / zeta_3, 1e-8);
  report.refuses<std::invalid_argument>(
      "its Pearson correlations", [&] { return vr::correlation_bounds(zipf, zipf); },
      "no finite variance");

  const auto bell = [](double k) {
    return std::exp(-(k - 1e7) * (k - 1e7) / 2e7) / std::sqrt(2e7 * std::numbers::pi);
  };
  report.near("median of a count far above its lowest value",
              vr::Marginal::from_pmf(bell, 0, INFINITY).quantile(0.5), 1e7, 0);
}

int main() {
  return Report::run(from_quantiles) + Report::run(from_observations) +
         Report::run(from_an_estimate) + Report::run(without_tables) + Report::run(from_functions) +
         Report::run(from_awkward_cdfs) + Report::run(from_awkward_pmfs);
}
