// Stable laws: tails, draws, a fit, and use as a marginal.

#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

void stable(Report& report) {
  const vr::Stable levy(0.5, 1);
  report.near("Lévy's cdf over erfc", levy.cdf(0.002) / std::erfc(std::sqrt(250.0)), 1, 1e-10);
  report.near("sf of isf", levy.sf(levy.isf(1e-12)), 1e-12, 1e-22);

  const vr::Vector draws = vr::Stable(1.5, 0.5).sample(10'000, {.seed = 1});
  const vr::Stable fit = vr::Stable::fit({draws.data(), static_cast<std::size_t>(draws.size())});
  report.near("fitted alpha", fit.alpha(), 1.5, 0.075);

  const vr::ParetoSum sum(0.5);
  const double share = (sum.sample(10'000, {.seed = 2}).array() < 1).cast<double>().mean();
  report.near("Pareto sums below 1", share, std::erfc(0.5), 0.025);

  const vr::Marginal marginal([&](double p) { return levy.ppf(p); },
                              [&](double p) { return levy.isf(p); });
  const vr::Norta model({marginal}, vr::Matrix{{1.0, 0.5}, {0.5, 1.0}},
                        {.kind = vr::CorrelationKind::kendall});
  report.near("Gaussian correlation", model.gaussian_corr()(0, 1), std::sqrt(0.5), 1e-8);

  report.refuses<std::invalid_argument>("alpha = 3", [] { return vr::Stable(3); });
}

int main() { return Report::run(stable); }
