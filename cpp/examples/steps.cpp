// The default step of an SDE, a stiff drift, and switches at levels.

#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

void stiff(Report& report) {
  // The variance settles at 1 / 400. Euler's scheme overstates it by a share of about 100 dt.
  const vr::Sde quick([](double, double y) { return -200 * y; }, 1.0);
  const vr::StepChoice steps =
      vr::SwitchingSde({quick}, vr::Matrix::Zero(1, 1)).choose_steps(0.0, {0, 1});
  report.near("bias of the chosen step", 100 * steps.dt, 0, 0.02);

  // Euler's scheme would explode at a step of a hundred times the time scale.
  const vr::Sde follower([](double t, double y) { return 10'000 * (t - y); }, 0.0);
  const vr::Paths path = follower.simulate(1.0, {0, 2}, {}, {vr::Scheme::rosenbrock, 0.01});
  report.near("end of a stiff path", path.y(0, 1), 2 - 1e-4, 1e-5);

  report.refuses<std::invalid_argument>(
      "a negative step", [&] { return quick.simulate(0.0, {0, 1}, {}, {.dt = -1}); }, "dt = -1");
}

void thermostat(Report& report) {
  // It heats towards 2 until it is at 1, and then cools towards 0 until it is at 1/2.
  const vr::Sde heating([](double, double y) { return 2 - y; }, 0.0);
  const vr::Sde cooling([](double, double y) { return -y; }, 0.0);
  const vr::SwitchingSde room({heating, cooling}, {{0, 1, vr::Above(1.0)}, {1, 0, vr::Below(0.5)}});
  const vr::Paths path = room.simulate(0.5, {0, 2}, {}, {vr::Scheme::heun, 0.001});
  report.near("time of a cycle", path.log.switches.at(1).time, std::log(1.5) + std::log(2), 1e-5);
}

int main() { return Report::run(stiff) + Report::run(thermostat); }
