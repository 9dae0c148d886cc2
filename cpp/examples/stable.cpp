// Stable laws: tails, draws, a fit, and use as a marginal.

#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

void stable(Report& report) {
  const vr::Stable levy(0.5, 1);
  report.near("Lévy's cdf over erfc", levy.cdf(0.002) / std::erfc(std::sqrt(250.0)), 1, 1e-10);
  report.near("its cdf where that underflows", levy.cdf(1e-4), 0, 0);
  report.near("sf of isf", levy.sf(levy.isf(1e-12)), 1e-12, 1e-22);

  // The form S1 moves the law by β tan(π α / 2), which is -478495692.9035020821498625 here.
  const vr::Stable s1(1 + 0x1p-30, 0.7);
  const vr::Stable s0(1 + 0x1p-30, 0.7, 0, 1, vr::StableForm::s0);
  report.near("S1 near alpha = 1", s1.cdf(-478495693), s0.cdf(-0.0964979178501375), 1e-10);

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
