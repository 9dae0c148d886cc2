#include "sde/regimes.hpp"

#include "core/checks.hpp"
#include "sde/steppers/steppers.hpp"

namespace variates::detail {
namespace {

Scheme scheme_of(const SdeOptions& own, const Equation& equation, const Setting& setting) {
  const Scheme usual = own.calculus == Calculus::ito ? Scheme::euler : Scheme::heun;
  const Scheme scheme = own.stepping.scheme.value_or(setting.scheme.value_or(usual));
  if (own.noise && scheme != Scheme::euler && scheme != Scheme::rosenbrock) {
    constexpr std::array names{"euler", "milstein", "heun", "weak2"};
    refuse("scheme = \"", names.at(static_cast<std::size_t>(scheme)),
           "\" does not exist for the stable noise", equation.place(),
           ". Use \"euler\", or \"rosenbrock\" for a stiff drift.");
  }
  if (scheme == Scheme::milstein) check_commutative(equation, setting.span);
  return scheme;
}

}  // namespace

bool Setting::operator==(const Setting& other) const {
  return span == other.span && std::ranges::equal(example, other.example) &&
         scheme == other.scheme && switching == other.switching && has_dt == other.has_dt &&
         is_trial == other.is_trial;
}

Regimes::Regimes(const SwitchingSde& model, const Setting& setting, const PathOptions& options,
                 const Workers& workers)
    : span(setting.span), layout{setting.example.size(), std::ssize(options.track)} {
  for (const Sde& sde : model.regimes()) {
    workers.poll();
    const std::string place = model.regimes().size() > 1 ? text(" in regime ", count()) : "";
    equations.emplace_back(sde, setting.span.low, setting.example, place, setting.is_trial);
    schemes.push_back(scheme_of(sde.options(), equations.back(), setting));
    has_dt.push_back(setting.has_dt || sde.options().stepping.dt);
  }
  add_exits(model, setting, workers);
  for (int regime = 0; regime < count(); ++regime) {
    const Equation& equation = equations[regime];
    const Watch& watch =
        watches.emplace_back(equation, exits[regime], options, setting.span.low, setting.is_trial);
    uniforms = std::max({uniforms, std::ssize(watch.channels()), equation.driver().uniforms()});
    for (auto k = channels.size(); k < watch.channels().size(); ++k) {
      channels.push_back(watch.channels()[k]);
    }
    inner_times.emplace_back(equation, followed(regime), span);
    is_bounded |= equation.is_bounded();
    has_exits |= !exits[regime].targets.empty();
    layout.has_hazard |= !exits[regime].hazards.empty();
    has_barriers |= !watch.barriers().empty();
    switches_at_levels |= !exits[regime].levels.empty();
    can_stop |= watch.barriers().size() > exits[regime].levels.size();
  }
}

void Regimes::add_exits(const SwitchingSde& model, const Setting& setting, const Workers& workers) {
  std::vector<Edge> edges = edges_of(model.transitions());
  std::vector<ResetPlan> plans;
  const auto add_reset = [&](const Reset& reset, const std::string& name, int regime, Index kind) {
    plans.emplace_back(reset, name, setting.span.low, equations[regime].example());
    plans.back().number = reset_count++;
    plans.back().kind = kind;
  };
  for (const Edge& edge : edges) {
    const auto given = model.resets().find({edge.from, edge.to});
    if (given == model.resets().end()) {
      plans.emplace_back();
    } else {
      add_reset(given->second, text("resets[", edge.from, ", ", edge.to, "]"), edge.from, 0);
    }
  }
  std::vector<Domain> domains;
  for (int regime = 0; regime < count(); ++regime) {
    const Equation& equation = equations[regime];
    domains.push_back(
        {setting.span, equation.bounds(), equation.example(), equation.stands_still()});
    for (Index k = 0; const Jump& jump : model.regimes()[regime].options().jumps) {
      const std::string name = text("jumps[", k++, "]");
      edges.push_back({text(name, ".rate", equation.place()), regime, regime, &jump.rate});
      add_reset(jump.reset, text(name, ".reset", equation.place()), regime, k);
    }
  }
  exits = exits_of(edges, domains, setting.switching, workers);
  for (const Exits& from : exits) {
    std::vector<ResetPlan>& own = resets.emplace_back();
    for (const Index edge : from.edges) own.push_back(std::move(plans[edge]));
  }
}

std::vector<FormulaPtr> Regimes::followed(int regime) const {
  std::vector<FormulaPtr> all = watches[regime].formulas();
  all.insert(all.end(), exits[regime].hazards.begin(), exits[regime].hazards.end());
  return all;
}

bool Regimes::needs_no_steps(int regime) const {
  return equations[regime].stands_still() &&
         std::ranges::none_of(followed(regime),
                              [](const FormulaPtr& each) { return each->reads(0); });
}

Move Regimes::move(int regime, Expression start, Expression end, Expression h) const {
  const InnerTimes& times = inner_times[regime];
  const Expression next = times.after(end, h);
  return {times.after(start, h),
          times.before(end, h),
          next.id == end.id ? end : apply(Op::minimum, next, end.constant(span.high)),
          h,
          {},
          {},
          {},
          {}};
}

bool Regimes::calls_back() const {
  for (int regime = 0; regime < count(); ++regime) {
    std::vector<FormulaPtr> all = followed(regime);
    for (const BoundedRate& rate : exits[regime].rates) all.push_back(rate.formula());
    for (const ResetPlan& reset : resets[regime]) all.push_back(reset.formula);
    if (equations[regime].drift_formula().is_opaque() ||
        equations[regime].diffusion_formula().is_opaque() ||
        std::ranges::any_of(all,
                            [](const FormulaPtr& each) { return each && each->is_opaque(); })) {
      return true;
    }
  }
  return false;
}

}  // namespace variates::detail
