#include <cmath>
#include <numbers>

#include "sde/pilot.hpp"
#include "sde/step_search.hpp"

namespace variates {
namespace {

using namespace detail;

// The paths of the call that those of the pilot stand for. Any first few are spread over all.
Index stand_in_for(Index path, Index paths) {
  const double turns = static_cast<double>(path) * std::numbers::phi;
  return static_cast<Index>((turns - std::floor(turns)) * static_cast<double>(paths));
}

Start pilot_start(const Start& y0) {
  if (y0.values.rows() < 2) return y0;
  RowMatrix values(Pilot::most_paths, y0.values.cols());
  for (Index i = 0; i < values.rows(); ++i) {
    values.row(i) = y0.values.row(stand_in_for(i, y0.values.rows()));
  }
  // Unusual starts are the likeliest to need short steps, so the extremes are among the first.
  for (Index k = 0; k < std::min<Index>(values.cols(), 8); ++k) {
    Index least = 0;
    Index most = 0;
    y0.values.col(k).minCoeff(&least);
    y0.values.col(k).maxCoeff(&most);
    values.row(2 * k + 1) = y0.values.row(least);
    values.row(2 * k + 2) = y0.values.row(most);
  }
  return values;
}

PathOptions pilot_options(const PathOptions& given) {
  PathOptions options{.paths = Pilot::most_paths,
                      .regime0 = given.regime0,
                      .switching = given.switching,
                      .log_switches = false,
                      .seed = Seed(0),
                      .stop = given.stop,
                      .track = given.track};
  if (const auto* const all = std::get_if<RegimePerPath>(&given.regime0)) {
    RegimePerPath some;
    for (Index i = 0; i < options.paths; ++i) {
      some.regimes.push_back(all->regimes[stand_in_for(i, given.paths)]);
    }
    options.regime0 = some;
  }
  return options;
}

}  // namespace

StepChoice SwitchingSde::choose_steps(const Start& y0, const std::vector<double>& t,
                                      const PathOptions& options, const Stepping& stepping,
                                      const Function& of) const {
  if (stepping.chosen) return *stepping.chosen;
  const auto has_dt = [](const Sde& sde) { return sde.options().stepping.dt.has_value(); };
  if (stepping.dt || std::ranges::all_of(regimes_, has_dt)) return {};
  const Interval span = checked_span(t);
  check_path_options(options, static_cast<int>(regimes_.size()));
  check_start(y0, options.paths);
  if (span.low == span.high || options.paths == 0) return {};

  const Workers workers(options.execution);
  const Start start = pilot_start(y0);
  const PathOptions trial = pilot_options(options);
  const Plan plan(*this, start, t, trial, stepping, workers, true);
  if (!plan.lacks_dt()) return {};
  check_dt((span.high - span.low) / 1000, span);
  return search_steps(plan, of, plan.model.calls_back() ? workers.at_most(1) : workers);
}

}  // namespace variates
