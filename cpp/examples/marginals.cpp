// Marginals from a quantile function, with an atom at zero, and from observations.

#include <array>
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

int main() { return Report::run(from_quantiles) + Report::run(from_observations); }
