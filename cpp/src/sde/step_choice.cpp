#include <bit>
#include <cmath>
#include <numbers>

#include "core/text.hpp"
#include "sde/pilot.hpp"
#include "sde/stability.hpp"
#include "sde/state_error.hpp"
#include "sde/time_scan.hpp"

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

double power_of_two_above(double x) { return std::exp2(std::ceil(std::log2(x))); }

// Shortens the step until the pilot finds no bias, or shows that no affordable step will do.
class StepSearch {
 public:
  StepSearch(const Plan& plan, const Workers& workers)
      : plan_(plan), pilot_(plan, workers), span_(plan.span.high - plan.span.low) {
    TimeScan scan = scan_time(plan, workers);
    choice_ = {scan.dt, 0, std::move(scan.breaks)};
    if (!scan.is_resolved) {
      choice_.doubt =
          doubt("the model changes with time faster than any affordable step follows", false);
    }
    // A million steps of a small model, and fewer of a dear one.
    const double halvings = std::floor(std::log2(2e4 / plan.model.programs.cost));
    const double most = plan.model.programs.calls_back ? 6 : 10;
    const double rounding = 1e-13 * std::max(std::abs(plan.span.low), std::abs(plan.span.high));
    finest_ = std::min(
        choice_.dt, std::max(span_ / 1000 / std::exp2(std::clamp(halvings, 4.0, most)), rounding));
  }

  StepChoice run() && {
    const StepChoice first = choice_;
    for (int other_failures = 0; choice_.doubt.empty();) {
      std::string failure;
      try {
        if (is_settled()) break;
        continue;
      } catch (const StateError& error) {
        other_failures += error.grew ? 0 : 1;
        failure = error.what();
      } catch (const std::invalid_argument& error) {
        ++other_failures;
        failure = error.what();
      }
      if (other_failures > 1 || !shorten(8)) {
        choice_ = first;
        choice_.doubt = doubt("a trial run failed", false) + " The trial's error: " + failure;
      }
    }
    return std::move(choice_);
  }

 private:
  // In a trial, no regime has longer steps than those that are being tried.
  [[nodiscard]] Timetable timetable() const {
    std::vector<double> dts;
    dts.reserve(plan_.dts.size());
    for (const std::optional<double>& dt : plan_.dts) {
      dts.push_back(std::min(dt.value_or(infinity), choice_.dt));
    }
    return {plan_.times, dts, choice_};
  }

  bool shorten(double factor) {
    if (choice_.dt <= finest_) return false;
    choice_.dt = std::max(choice_.dt / power_of_two_above(factor), finest_);
    return true;
  }

  bool is_settled() {
    const Timetable steps = timetable();
    const std::vector<Bias> biases = pilot_.biases(steps);
    if (std::ranges::any_of(biases, &Bias::is_large)) return !reduce_bias(steps, biases);
    const auto unsure = [](const Bias& bias) { return bias.size + 1.5 * bias.error; };
    const Bias worst = std::ranges::max(biases, {}, unsure);
    if (unsure(worst) > 0.025) return !reduce_scatter(steps, worst);
    // The trial says nothing of a regime that it missed, but its drift gives a time scale.
    for (int regime = 0; regime < std::min(plan_.regimes(), 256); ++regime) {
      if (plan_.dts[regime] || pilot_.has_visited(regime) ||
          plan_.model.schemes[regime] == Scheme::rosenbrock) {
        continue;
      }
      const double reach = choice_.dt * fastest_rate(plan_, regime);
      if (reach > 0.25) shorten(reach / 0.25);
    }
    return true;
  }

  // A bias soon after the start needs short steps only there, which the ramp gives.
  bool reduce_bias(const Timetable& steps, const std::vector<Bias>& biases) {
    const auto elapsed = [&](const Bias& bias) {
      return plan_.times[bias.column] - plan_.span.low;
    };
    const auto is_late = [&](const Bias& bias) {
      return bias.is_large() && elapsed(bias) > span_ / 16;
    };
    const bool late = std::ranges::any_of(biases, is_late);
    const Bias worst = std::ranges::max(biases, {}, [&](const Bias& bias) {
      return bias.is_large() && is_late(bias) == late ? bias.size : 0;
    });
    // A bias above a half is no longer in proportion to the step.
    const double h = steps.step_before(worst.column);
    const double wanted = h / (worst.size > 0.5 ? 8 : std::max(worst.size / 0.01, 2.0));
    const bool is_stuck = tried_ && tried_->bias.column == worst.column && worst.size < 5 &&
                          worst.size > 0.7 * tried_->bias.size &&
                          worst.size < 1.5 * tried_->bias.size && h < tried_->h / 4;
    const std::string where = text(" at t = ", significant(plan_.times[worst.column], 6));
    const auto clips = [](const Equation& each) { return each.boundary() == Boundary::clip; };
    if (is_stuck) {
      const char* const hint =
          std::ranges::any_of(plan_.model.equations, clips)
              ? ". With noise, boundary=\"reflect\" is far more accurate than \"clip\""
              : ", as when it should be 0 like that of a bridge";
      choice_ = tried_->choice;
      choice_.doubt =
          doubt("shorter steps do not settle a variance or a mean" + where + hint, false);
      return false;
    }
    tried_ = {choice_, worst, h};
    if (late && wanted > finest_ / (worst.size > 0.5 ? 8 : 2) && shorten(choice_.dt / wanted)) {
      return true;
    }
    if (!late && elapsed(worst) / wanted < span_ / finest_ / 4) {
      choice_.ramp = std::max(2 * choice_.ramp, power_of_two_above(elapsed(worst) / wanted));
      return true;
    }
    choice_.doubt =
        doubt(text("a trial run shows a bias of ",
                   worst.size > 0.5 ? "over 50" : significant(100 * worst.size, 2), "%", where,
                   ", which would take a dt of ", significant(wanted, 1), " or less"));
    return false;
  }

  // The paths of the two runs part too far to show a bias. Shorter steps may keep them together.
  bool reduce_scatter(const Timetable& steps, const Bias& worst) {
    const bool helps = scatter_ > 1.4 * worst.error;
    const double h = steps.step_before(worst.column);
    scatter_ = worst.error;
    if (helps && ++scatter_trials_ <= 3 && shorten(4 * choice_.dt / h)) return true;
    choice_.doubt = doubt(text("trial runs with two steps part too far by t = ",
                               significant(plan_.times[worst.column], 6),
                               " to show the bias, as they do for chaos or very heavy tails"),
                          false);
    return false;
  }

  [[nodiscard]] std::string doubt(const std::string& reason, bool order_helps = true) const {
    const auto uses = [&](Scheme scheme) {
      return std::ranges::count(plan_.model.schemes, scheme) > 0;
    };
    return text("With the default step, dt = ", significant(choice_.dt, 6),
                ", means and variances may be off by more than 2%: ", reason,
                ". Pass a dt of your own",
                !order_helps || uses(Scheme::weak2) || uses(Scheme::rosenbrock)
                    ? ""
                    : ", or try scheme=\"weak2\", which needs fewer steps",
                ".");
  }

  struct Trial {
    StepChoice choice;
    Bias bias;
    double h;
  };

  const Plan& plan_;
  Pilot pilot_;
  double span_;
  double finest_;
  StepChoice choice_;
  std::optional<Trial> tried_;
  double scatter_ = infinity;
  int scatter_trials_ = 0;
};

}  // namespace

StepChoice SwitchingSde::choose_steps(const Start& y0, const std::vector<double>& t,
                                      const PathOptions& options, const Stepping& stepping) const {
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
  const Workers one = workers.at_most(1);
  return StepSearch(plan, one).run();
}

}  // namespace variates
