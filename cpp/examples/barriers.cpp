// Levels, tracked values, holding times and jumps.

#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

void levels(Report& report) {
  const vr::Sde wiener(0.0, 1.0);
  const vr::Paths paths = wiener.simulate(
      0.0, {0, 1},
      {.paths = 200'000, .seed = 1, .stop = {vr::Above(1.0)}, .track = {vr::Minimum()}},
      {.dt = 0.1});
  report.near("share that reaches 1",
              static_cast<double>((paths.stop_time.array() <= 1).count()) / 2e5, 0.31731, 0.0052);
  report.near("lowest start", paths.tracked[0].col(0).minCoeff(), 0, 0);

  // The third argument has the regime, whether the path has stopped, and the tracked values.
  const vr::Moments peak = wiener.moments(
      0.0, {0, 1}, {.paths = 200'000, .seed = 2, .track = {vr::Maximum()}, .antithetic = true},
      {.dt = 0.1}, [](double, double, const vr::Vector& z) { return z[2]; });
  report.near("mean maximum", peak.mean(1, 0), 0.79788, 4.9 * peak.standard_error(1, 0));

  const vr::Sde wall(-1.0, 1.0, {.lower = {0}, .boundary = vr::Boundary::reflect});
  report.near("mean at a wall",
              wall.moments(0.0, {0, 30}, {.paths = 100'000, .seed = 3}, {.dt = 0.5}).mean(1, 0),
              0.5, 0.0078);

  // Between two absorbing ends, the mean time to either is the product of the distances to them.
  const vr::Sde game(0.0, 1.0, {.lower = {0}, .upper = {1}, .boundary = vr::Boundary::absorb});
  const vr::Paths games = game.simulate(
      0.3, {0, 10}, {.paths = 50'000, .seed = 8, .track = {vr::Integral(1.0)}}, {.dt = 0.002});
  report.near("share that ends at the top", games.y.col(1).mean(), 0.3, 0.01);
  report.near("mean duration", games.tracked[0].col(1).mean(), 0.3 * 0.7, 0.005);

  const auto sum = [](double, const vr::Vector& y) { return y.sum(); };
  const vr::Paths pair =
      vr::Sde(0.0, 1.0, {.corr = -0.5})
          .simulate(Eigen::Vector2d(0, 0), {0, 1},
                    {.paths = 200'000, .seed = 4, .stop = {vr::Below(-1.0, sum)}}, {.dt = 0.25});
  report.near("share whose sum reaches -1",
              static_cast<double>((pair.stop_time.array() <= 1).count()) / 2e5, 0.31731, 0.0052);

  report.refuses<std::invalid_argument>("chattering", [] {
    const vr::SwitchingSde relay({{1.0, 0.0}, {-1.0, 0.0}},
                                 {{0, 1, vr::Above(0.0)}, {1, 0, vr::Below(0.0)}});
    return relay.simulate(-0.5, {0, 1}, {}, {.dt = 0.1});
  });
}

void jumps(Report& report) {
  const vr::Jump birth{[](double, double y) { return y; },
                       {[](double, double y) { return y + 1; }}};
  const vr::Jump death{[](double, double y) { return y / 2; },
                       {[](double, double y) { return y - 1; }}};
  const vr::Moments size = vr::Sde(0.0, 0.0, {.jumps = {birth, death}})
                               .moments(1.0, {0, 4}, {.paths = 50'000, .seed = 5}, {.dt = 4});
  report.near("mean population", size.mean(1, 0), std::exp(2), 4.9 * size.standard_error(1, 0));

  const vr::Marginal life([](double p) { return 2 * p; });
  const vr::MarkovChain machine(2, {{0, 1, vr::After(life)}, {1, 0, vr::After(5)}});
  report.near("share in repair",
              machine.simulate({0, 0.5}, {.paths = 100'000, .seed = 6}).regime.col(1).sum() / 1e5,
              0.25, 0.0068);

  const vr::Paths levy = vr::Sde(0.0, 1.0, {.noise = vr::Stable(1)})
                             .simulate(0.0, {0, 1}, {.paths = 100'000, .seed = 7}, {.dt = 0.1});
  report.near("Cauchy's share above 1",
              static_cast<double>((levy.y.col(1).array() > 1).count()) / 1e5, 0.25, 0.0068);
}

int main() { return Report::run(levels) + Report::run(jumps); }
