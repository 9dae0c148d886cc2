// Functions that are written as tapes, and the record of a run.

#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

void tapes(Report& report) {
  // 2 + sin t. Unlike a callable, a tape needs no bound to serve as a rate.
  vr::TapeBuilder tape;
  const auto wave = tape.apply("add", tape.constant(2), tape.apply("sin", tape.input(0)));
  const vr::Function rate = tape.function({wave});
  report.near("slope", vr::evaluate_tape(rate, vr::RowMatrix::Ones(1, 1), 0)(0), std::cos(1.0),
              1e-14);
  report.near("upper bound", vr::enclose_tape(rate, {{0, 3}}).second, 3, 1e-14);
  const vr::Events events =
      vr::PoissonProcess(vr::Rate(rate, {})).simulate(0, 3, {.paths = 100'000, .seed = 1});
  report.near("mean count", static_cast<double>(events.times.size()) / 1e5, 7 - std::cos(3.0),
              0.045);

  // dy = -y dt, in four of Euler's steps.
  const vr::Sde decay(tape.function({tape.apply("negative", tape.input(1))}), 0.0);
  const vr::RunRecord record;
  vr::RowMatrix y(1, 2);
  vr::RegimeMatrix regime(1, 2);
  (void)vr::SwitchingSde({decay}, std::vector<vr::Transition>())
      .simulate_into(y, regime, 1.0, {0, 1}, {}, record.attached_to({.dt = 0.25}));
  report.near("end of the path", y(0, 1), std::pow(0.75, 4), 1e-14);
  report.near("recorded step", record.dt(), 0.25, 0);

  report.refuses<std::invalid_argument>(
      "an unknown operation", [&] { return tape.apply("gamma", wave); }, "one of");
  report.refuses<std::invalid_argument>(
      "a number as a table", [&] { return tape.apply("entry", wave, wave); }, "table()");
  report.refuses<std::invalid_argument>(
      "listing a callable", [] { return vr::list_tape([](double t) { return t; }); }, "callable");
  report.refuses<std::invalid_argument>("a negative size", [] { vr::check_draws(-1, 2); }, "size");
}

int main() { return Report::run(tapes); }
