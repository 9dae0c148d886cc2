#include "sde/step_search.hpp"

#include <cmath>
#include <optional>

#include "core/text.hpp"
#include "jumps/event_counter.hpp"
#include "sde/pilot.hpp"
#include "sde/shortening.hpp"
#include "sde/state_error.hpp"
#include "sde/time_scale.hpp"
#include "sde/time_scan.hpp"

namespace variates::detail {
namespace {

// Trials start with at least so many steps. A noise-free path is cheap, and a callback hides what
// the strain would see in a tape.
constexpr double fewest_steps = 8;
constexpr double fewest_watched_steps = 16;
constexpr double fewest_plain_steps = 1024;

// The steps up to an output time in the first trial.
constexpr double first_ramp = 4;

// States with more strain than any that a trial met get steps with this much.
constexpr double untried_strain = 0.004;

// The steps of a second trial are so many times shorter, and so seldom end with the first's.
constexpr double other_grid = 1.4;

constexpr double most_callback_steps = 1e6;

// In nanoseconds, for all the paths of a trial that chooses the step, and of one that confirms it.
constexpr double choosing_budget = 5e8;
constexpr double confirming_budget = 1e8;

// Rounds up to a power of the fourth root of 2, so that a choice seldom changes with a parameter.
double on_ladder(double x) { return std::exp2(std::ceil(4 * std::log2(x) - 1e-6) / 4); }

class StepSearch {
 public:
  StepSearch(const Plan& plan, const Function& of, const Workers& workers)
      : plan_(plan),
        workers_(workers),
        pilot_(plan, of, workers),
        span_(plan.span.high - plan.span.low),
        most_steps_(plan.model.programs.calls_back ? most_callback_steps
                                                   : std::clamp(1e9 / step_cost(plan), 1e4, 4e7)) {}

  StepChoice run() && {
    TimeScan scan = scan_time(plan_, workers_);
    limit_ = scan.dt;
    if (!plan_.model.channels.empty()) limit_ = std::min(limit_, span_ / fewest_watched_steps);
    if (!is_random(plan_) || plan_.model.programs.calls_back) {
      limit_ = std::min(limit_, span_ / fewest_plain_steps);
    }
    // A ramp would also divide the steps of the regimes that have a dt.
    const auto is_given = [](const std::optional<double>& dt) { return dt && *dt < infinity; };
    choice_ = {.dt = std::min(limit_, span_ / fewest_steps),
               .ramp = std::ranges::any_of(plan_.dts, is_given) ? 0 : first_ramp,
               .breaks = std::move(scan.breaks)};
    if (!scan.is_resolved) {
      choice_.dt = std::max(choice_.dt, span_ / 65536);
      give_up("the model changes with time faster than any affordable step follows");
    }
    for (int failures = 0; choice_.doubt.empty();) {
      try {
        if (!has_scale_) find_scale();
        settle();
        guard_untried();
        break;
      } catch (const TooManyParts& error) {
        fall_back("its paths need more steps than a trial can afford", error);
        choice_.strain = infinity;
      } catch (const ExplosionError& error) {
        fall_back("a trial run failed", error);
      } catch (const std::invalid_argument& error) {
        // Long steps may leave the functions' domain, or overflow, where short ones don't.
        failures += choice_.dt <= span_ / 1000 ? 1 : 0;
        if (failures > 1 || !shorten(8, choice_.dt / 8)) fall_back("a trial run failed", error);
        limit_ = choice_.dt;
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

  [[nodiscard]] double shortest() const {
    const double rounding = 1e-13 * std::max(std::abs(plan_.span.low), std::abs(plan_.span.high));
    return std::max({span_ * lifetime_ / most_steps_, span_ / 5e9, rounding});
  }

  [[nodiscard]] double steps_a_path() const {
    return static_cast<double>(timetable().steps()) * lifetime_;
  }

  // A run with shorter steps has other lifetimes and visits other states, so it is asked again.
  void find_scale() {
    for (int round = 0; round < 6; ++round) {
      const TimeScale scale = time_scale(plan_, timetable(), most_steps_ / 8, workers_);
      lifetime_ = scale.lifetime;
      is_slow_ = is_slow_ || scale.is_slow;
      limit_ = std::min(limit_, std::max(scale.dt, 8 * shortest()));
      if (limit_ >= choice_.dt) break;
      const double before = std::exchange(choice_.dt, span_ / on_ladder(span_ / limit_));
      if (before < 2 * choice_.dt || (lifetime_ == 1 && steps_a_path() > 1e4)) break;
    }
    has_scale_ = true;
  }

  [[nodiscard]] Shortening shortening(bool confirms) const {
    return {steps_a_path(), most_steps_, is_slow_, confirms, !plan_.model.programs.calls_back};
  }

  std::vector<Bias> try_steps(bool confirms, double budget) {
    const Shortening rule = shortening(confirms);
    return pilot_.biases(timetable(), budget,
                         [&](const std::vector<Bias>& some) { return rule.is_settled(some); });
  }

  // Two runs may agree by chance. So unless an earlier trial foretold it, a trial that finds no
  // bias is followed by one on another grid.
  void settle() {
    std::optional<StepChoice> first;  // if its trial found no bias
    double first_factor = 0;
    for (bool is_first = true, confirms = false;; is_first = false) {
      const std::vector<Bias> biases =
          try_steps(confirms, confirms ? confirming_budget : choosing_budget);
      if (pilot_.lifetime() > 0) lifetime_ = pilot_.lifetime();
      const Shortening rule = shortening(confirms);
      const double factor = rule.largest_factor(biases);
      const double strain = choice_.strain;
      if (factor > 1 && (is_stuck(biases) || !refine(biases, rule))) return;
      if (avoid_parts(pilot_.parts() * strain / choice_.strain) || factor > 1) {
        first.reset();
      } else if (is_first) {
        first = choice_;
        first_factor = factor;
      }
      if (factor <= 1 && confirms) break;
      confirms = std::ranges::none_of(
          biases, [&](const Bias& bias) { return rule.is_out_of_proportion(bias); });
      const double paths = is_random(plan_) ? 32 : 8;
      const double cost = 3 * paths * steps_a_path() * step_cost(plan_);
      const bool is_small_change =
          factor > 1 && factor < 2 && std::ranges::none_of(biases, is_shown);
      if (confirms && (cost > 4 * confirming_budget || is_small_change)) return;
      if (factor <= 1 && !shorten(other_grid, choice_.dt / other_grid)) return;
    }
    if (!first) return;
    choice_ = *first;
    lengthen(first_factor);
  }

  // Trials say nothing of the regimes and the strains that they never met. Few paths get there, so
  // short steps for those cost little.
  void guard_untried() {
    if (!is_random(plan_)) return;
    const double met = choice_.strain * on_ladder(std::max(1.5 * pilot_.share_of_strain(), 1e-9));
    choice_.strain = std::min(choice_.strain, std::max(met, untried_strain));
    for (int regime = 0; regime < plan_.regimes(); ++regime) {
      if (!pilot_.has_visited(regime)) choice_.untried.push_back(regime);
    }
  }

  // Many paths take whole steps several times faster than parts.
  bool avoid_parts(double parts) {
    if (!is_random(plan_) || 3 * parts < steps_a_path()) return false;
    const double dt = span_ * lifetime_ / (1.5 * parts);
    return dt < choice_.dt && shorten(1, dt);
  }

  // The first trial had more steps than the model may need.
  void lengthen(double factor) {
    const double wanted = std::min(limit_, timetable().longest() / std::max(factor, 1e-9));
    if (limit_ < 1.4 * choice_.dt || factor > 0.7) return;
    const StepChoice tried = choice_;
    choice_.dt = std::max(span_ / on_ladder(span_ / wanted), choice_.dt);
    choice_.ramp = factor * choice_.ramp < 1 ? 0 : on_ladder(factor * choice_.ramp);
    try {
      if (shortening(false).largest_factor(try_steps(false, 1e7)) <= 1) return;
    } catch (const std::invalid_argument&) {  // NOLINT(bugprone-empty-catch): shorter steps serve
    }
    choice_ = tried;
  }

  bool shorten(double factor, double dt) {
    if (dt < shortest() / 1.5) return false;
    choice_.strain /= on_ladder(factor);
    choice_.dt = std::min(choice_.dt, span_ / on_ladder(span_ / dt));
    return true;
  }

  // A bias soon after the start needs short steps only there, which the ramp gives. If it is out of
  // proportion, the later ones may just follow from it.
  bool refine(const std::vector<Bias>& biases, const Shortening& rule) {
    const auto is_early = [&](const Bias& bias) {
      return bias.mark.t - plan_.span.low <= span_ * lifetime_ / 16;
    };
    const bool is_early_only = std::ranges::any_of(biases, [&](const Bias& bias) {
      return is_early(bias) && rule.is_out_of_proportion(bias);
    });
    const auto worst = std::ranges::max_element(biases, {}, [&](const Bias& bias) {
      return rule.is_out_of_proportion(bias) ? 1e9 + bias.size : rule.factor(bias);
    });
    double factor = 1;
    double dt = choice_.dt;
    double ramp = choice_.ramp;
    for (const Bias& bias : biases) {
      const double own = std::min(rule.factor(bias), rule.factor(*worst));
      if (own <= 1) continue;
      const double h = bias.mark.longest > choice_.dt / 1.1 ? choice_.dt : bias.mark.longest;
      if (is_early(bias)) {
        double elapsed = bias.mark.t - plan_.span.low;
        if (!bias.mark.is_output) elapsed = add_break_after(elapsed);
        ramp = std::max(ramp, own * elapsed / h);
      } else if (!is_early_only) {
        factor = std::max(factor, own);
        dt = std::min(dt, h / own);
      }
    }
    // Each round must shorten some step.
    if (factor == 1) ramp = std::max(ramp, 1.2 * choice_.ramp);
    const std::string where = text(" at t = ", significant(worst->mark.t, 6));
    // Another trial must follow a bias that is out of proportion, and trials take three runs.
    const bool is_hopeless = rule.is_out_of_proportion(*worst) && factor > 1 && dt < 6 * shortest();
    if (is_hopeless || ramp > most_steps_ / 8 || !shorten(factor, dt)) {
      const double wanted = worst->mark.longest / rule.proportional_factor(worst->size, *worst);
      give_up(is_shown(*worst)
                  ? text("a trial run shows a bias of ",
                         worst->size > 0.5 ? "over 50" : significant(100 * worst->size, 2), "%",
                         where, ", which would take a dt of ", significant(wanted, 1), " or less")
                  : "the paths that a trial can afford are too few to show the bias" + where,
              true);
      return false;
    }
    if (ramp > choice_.ramp) choice_.ramp = on_ladder(ramp);
    return true;
  }

  // The ramp acts up to an output time or a break. Gives the break's time since the start.
  double add_break_after(double elapsed) {
    const double later = span_ / std::exp2(std::floor(std::log2(span_ / elapsed)));
    const double t = plan_.span.low + later;
    const auto place = std::ranges::lower_bound(choice_.breaks, t);
    if (place == choice_.breaks.end() || *place != t) choice_.breaks.insert(place, t);
    return later;
  }

  // A variance whose bias is as large with far shorter steps has no scale to settle on.
  bool is_stuck(const std::vector<Bias>& biases) {
    const Bias worst = std::ranges::max(biases, {}, [](const Bias& bias) {
      return is_shown(bias) && bias.of == Bias::Of::variance ? bias.size : 0;
    });
    if (!is_shown(worst) || worst.of != Bias::Of::variance) return false;
    if (!unsettled_ || unsettled_->bias.mark.t != worst.mark.t || worst.size > 1e3 ||
        worst.size < 0.7 * unsettled_->bias.size || worst.size > 1.5 * unsettled_->bias.size) {
      unsettled_ = {choice_, worst};
    }
    if (worst.mark.longest > unsettled_->bias.mark.longest / 100) return false;
    if (unsettled_->choice.dt <= span_ / 1000) choice_ = unsettled_->choice;
    give_up(text("shorter steps do not settle a variance at t = ", significant(worst.mark.t, 6),
                 ", as when it should be 0 like that of a bridge"));
    return true;
  }

  void fall_back(const std::string& reason, const std::exception& error) {
    choice_.dt = std::min(limit_, span_ / 1000);
    give_up(reason);
    choice_.doubt += text(" The trial's error: ", error.what());
  }

  void give_up(const std::string& reason, bool order_helps = false) {
    const auto uses = [&](Scheme scheme) {
      return std::ranges::count(plan_.model.schemes, scheme) > 0;
    };
    const auto clips = [](const Equation& each) { return each.boundary() == Boundary::clip; };
    const bool has_better = order_helps && !uses(Scheme::weak2) && !uses(Scheme::rosenbrock);
    choice_.doubt =
        text("With the default step, dt = ", significant(choice_.dt, 6),
             ", means and variances may be off by more than 2%: ", reason,
             is_slow_ && std::ranges::any_of(plan_.model.equations, clips)
                 ? ". With noise, boundary=\"reflect\" is far more accurate than \"clip\""
                 : "",
             ". Pass a dt of your own",
             has_better ? ", or try scheme=\"weak2\", which needs fewer steps." : ".");
  }

  struct Unsettled {
    StepChoice choice;
    Bias bias;
  };

  const Plan& plan_;
  const Workers& workers_;
  Pilot pilot_;
  double span_;
  double most_steps_;  // of a path
  bool is_slow_ = false;
  bool has_scale_ = false;
  double limit_ = 0;  // the longest step that may be tried
  double lifetime_ = 1;
  StepChoice choice_;
  std::optional<Unsettled> unsettled_;
};

}  // namespace

StepChoice search_steps(const Plan& plan, const Function& of, const Workers& workers) {
  return StepSearch(plan, of, workers).run();
}

}  // namespace variates::detail
