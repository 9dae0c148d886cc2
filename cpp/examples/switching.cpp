// Event times, and an SDE that switches regime. The models are plain callables.

#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

// The state is the price of a share, and the interest so far.
vr::Sde market(double interest, double volatility) {
  return {[=](double, const vr::Vector& y) { return Eigen::Vector2d(interest * y[0], interest); },
          [=](double, const vr::Vector& y) { return Eigen::Vector2d(volatility * y[0], 0); }};
}

void switching(Report& report) {
  const auto rising = [](double t) { return 2 * t; };
  const vr::Events events =
      vr::PoissonProcess({rising, 6.0}).simulate(0, 3, {.paths = 100'000, .seed = 1});
  report.near("events a path", static_cast<double>(events.times.size()) / 100'000, 9, 0.047);

  const vr::Matrix generator{{-0.5, 0.5}, {0.5, -0.5}};
  const vr::ChainPaths chain =
      vr::MarkovChain(generator).simulate({0, 1}, {.paths = 100'000, .seed = 2});
  report.near("share in regime 1", chain.regime.col(1).sum() / 1e5, (1 - std::exp(-1)) / 2, 0.0072);

  const vr::SwitchingSde model({market(0.04, 0.25), market(0.06, 0.35)}, generator);
  const vr::Moments call = model.moments(
      Eigen::Vector2d(100, 0), {0, 1}, {.paths = 200'000, .seed = 3},
      {.scheme = vr::Scheme::weak2, .dt = 0.1},
      [](double, const vr::Vector& y) { return std::exp(-y[1]) * std::max(y[0] - 100, 0.0); });
  report.near("price of a call", call.mean(1, 0), 12.758314, 4.9 * call.standard_error(1, 0));

  // Milstein's scheme takes the slope of a callable by differences. Stable noise resets the state.
  const vr::Sde growth(0.0, [](double, double y) { return 0.3 * y; },
                       {.stepping = {vr::Scheme::milstein, 0.1}});
  const vr::Reset kick{[](double, double y, double z) { return y + 1 + z; }, vr::Stable(2)};
  const vr::Paths paths = vr::SwitchingSde({growth}, {{0, 0, 2.0}}, {{{0, 0}, kick}})
                              .simulate(1.0, {0, 1}, {.paths = 100'000, .seed = 4});
  report.near("mean after kicks", paths.y.col(1).mean(), 3, 0.04);

  report.refuses<vr::BoundError>("a low bound",
                                 [&] { return vr::PoissonProcess({rising, 5.0}).simulate(0, 3); });
  report.refuses<std::domain_error>("the model's own error", [] {
    const auto drift = [](double, double y) {
      return y < 3 ? 0 : throw std::domain_error("y ≥ 3");
    };
    return vr::Sde(drift, 1.0)
        .simulate(0.0, {0, 1}, {.paths = 100'000, .seed = 5, .execution = {.threads = 4}});
  });
}

int main() { return Report::run(switching); }
