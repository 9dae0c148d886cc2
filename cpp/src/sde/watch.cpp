#include "sde/watch.hpp"

#include <cmath>
#include <numbers>

#include "core/checks.hpp"
#include "core/rows.hpp"
#include "tape/program.hpp"

namespace variates::detail {
namespace {

Expression with_sign(double sign, Expression x) { return sign > 0 ? x : -x; }

// A direction, up to its sign and rounding.
using Heading = std::vector<std::pair<Index, double>>;

std::pair<Heading, bool> heading_of(const Heading& loading) {
  double lead = 0;
  for (const auto& [process, weight] : loading) {
    if (std::abs(weight) > 1.001 * std::abs(lead)) lead = weight;
  }
  Heading heading;
  for (const auto& [process, weight] : loading) {
    const double rounded = std::round(997 * weight / lead);
    if (std::abs(rounded) > 0) heading.emplace_back(process, rounded);
  }
  return {heading, lead < 0};
}

}  // namespace

Watch::Watch(const Equation& equation, const Exits& exits, const PathOptions& options, double t,
             bool is_trial)
    : equation_(equation) {
  for (Index k = 0; const Crossing& stop : options.stop) {
    add_barrier(options.stop.size() > 1 ? text("stop[", k++, "]") : "stop", stop, stop_exit, t);
  }
  add_bounds();
  for (int exit = exits.first_level(); const Crossing& level : exits.levels) {
    add_barrier(exits.names[exit], level, exit, t);
    ++exit;
  }
  for (const auto& [kind, of, name] : options.track) {
    const std::string label = name.empty() ? text("track[", trackers_.size(), "]") : name;
    trackers_.push_back({gauge_of(label, of, kind == Track::Kind::minimum ? -1 : 1, t), kind});
  }
  if (!is_idle()) assign_channels(t, is_trial);
}

Watch::Gauge Watch::gauge_of(std::string name, Index variable, double sign) const {
  return {std::move(name), nullptr, variable, sign, equation_.bounds()[variable]};
}

Watch::Gauge Watch::gauge_of(std::string name, const Function& of, double sign, double t) const {
  if (!of && equation_.variables() > 1) {
    refuse(name, " watches the state, but that has ", equation_.variables(),
           " variables. Say which number to watch, as in of=lambda t, y: y[0].");
  }
  if (!of) return gauge_of(std::move(name), 0, sign);
  const FormulaPtr formula = of.formula(t, equation_.example(), {});
  if (formula->shape.size() != 1) {
    refuse("In ", name, ", of gives ", describe(formula->shape), ", but must give one number.");
  }
  const Node& last = (*formula->graph)[formula->outputs[0]];
  if (last.op == Op::input && last.number() > 0) {
    return gauge_of(std::move(name), last.number() - 1, sign);
  }
  std::vector<Interval> ranges{Interval{}};
  ranges.insert(ranges.end(), equation_.bounds().begin(), equation_.bounds().end());
  const Interval range = formula->is_opaque() ? Interval{} : enclose(*formula, ranges);
  return {std::move(name), formula, -1, sign, range};
}

void Watch::add_barrier(const std::string& name, const Crossing& crossing, int exit, double t) {
  if (!crossing.level) refuse(name, " has no level. Give it a number, or a function of t.");
  const FormulaPtr level = crossing.level.formula(t, equation_.example(), {});
  if (level->shape.size() != 1 || level->last_input() > 0 ||
      std::isnan(level->graph->value_of(level->outputs[0]).value_or(0))) {
    refuse("The level of ", name, " must be one number, or a function of t alone that gives one.");
  }
  barriers_.push_back({gauge_of(name, crossing.of, crossing.is_upward ? 1 : -1, t), level, exit,
                       equation_.stands_still()});
}

void Watch::add_bounds() {
  const Boundary boundary = equation_.boundary();
  if (boundary != Boundary::absorb && boundary != Boundary::reflect) return;
  for (Index k = 0; k < equation_.variables(); ++k) {
    const auto [low, high] = equation_.bounds()[k];
    for (const auto& [end, sign] : {std::pair(low, -1.0), std::pair(high, 1.0)}) {
      if (std::isinf(end)) continue;
      const Gauge gauge = gauge_of("bounds", k, sign);
      if (boundary == Boundary::reflect) {
        walls_.push_back(gauge);
      } else {
        barriers_.push_back({gauge, Function(end).formula(0, {}, {}), stop_exit, true});
      }
    }
  }
}

// The directions are those at one state near the start.
void Watch::assign_channels(double t, bool is_trial) {
  Graph graph;
  const Expression time = inputs(graph, 0, 1)[0];
  Move move{time, time, time, time, inputs(graph, 1, equation_.variables()), {}, {}, {}};
  move.loadings = equation_.loadings(time, move.before);
  std::vector<std::pair<Gauge*, Heading>> noisy;
  Expressions weights;
  const auto consider = [&](Gauge& gauge) {
    Heading heading;
    for (const auto& [process, weight] : loading(gauge, move)) {
      heading.emplace_back(process, 0);
      weights.push_back(weight);
    }
    if (!heading.empty()) noisy.emplace_back(&gauge, heading);
  };
  for (Barrier& barrier : barriers_) consider(barrier.gauge);
  for (Gauge& wall : walls_) consider(wall);
  for (Tracker& tracker : trackers_) {
    if (tracker.kind != Track::Kind::integral) consider(tracker.gauge);
  }
  if (noisy.empty()) return;

  Rows rows;
  rows.reserve(1 + equation_.variables() + std::ssize(weights), 1);
  rows[0][0] = t;
  for (Index k = 0; k < equation_.variables(); ++k) {
    const auto [low, high] = equation_.bounds()[k];
    const double y = equation_.example()[k];
    const double nudge = 1e-3 * std::min(y == 0 ? 1 : std::abs(y), high - low) *
                         (1 + 1 / (std::numbers::pi + static_cast<double>(k)));
    rows[1 + k][0] = y + nudge < high ? y + nudge : y - nudge;
  }
  Workspace workspace;
  double* const* out = rows.from(1 + equation_.variables());
  Program(weights).run(workspace, 1, rows.from(), out);
  std::map<std::pair<Heading, bool>, Index> known;
  for (auto& [gauge, loading] : noisy) {
    for (auto& [process, weight] : loading) weight = **out++;
    if (!std::ranges::all_of(loading, [](auto entry) { return std::isfinite(entry.second); }) ||
        std::ranges::all_of(loading, [](auto entry) { return entry.second == 0; })) {
      loading = {{loading[0].first, gauge->sign}};
    }
    const auto [heading, is_negative] = heading_of(loading);
    const auto [place, is_new] =
        known.try_emplace({heading, is_trial && is_negative}, std::ssize(known));
    gauge->channel = place->second;
    gauge->is_mirrored = !is_trial && !is_negative;
    if (is_new) channels_.push_back(is_trial ? equation_.driver().direction(loading) : Vector());
  }
}

std::vector<FormulaPtr> Watch::formulas() const {
  std::vector<FormulaPtr> all;
  for (const Barrier& barrier : barriers_) all.insert(all.end(), {barrier.level, barrier.gauge.of});
  for (const Tracker& tracker : trackers_) all.push_back(tracker.gauge.of);
  std::erase(all, nullptr);
  return all;
}

bool Watch::go_together(const Tracker& tracker, const Barrier& barrier) {
  return tracker.gauge.channel >= 0 && tracker.gauge.channel == barrier.gauge.channel &&
         tracker.gauge.is_mirrored == barrier.gauge.is_mirrored;
}

Expression Watch::value(const Gauge& gauge, Expression t, const Expressions& y) const {
  if (gauge.of) return equation_.at(*gauge.of, t, y)[0];
  const Expression above = apply(Op::maximum, y[gauge.variable], t.constant(gauge.range.low));
  return apply(Op::minimum, above, t.constant(gauge.range.high));
}

// How far a variable overshoots its bound tells when it got there, so it is not clipped.
Expression Watch::gap(const Barrier& barrier, Expression t, const Expressions& y) const {
  const Gauge& gauge = barrier.gauge;
  const Expression level = (*barrier.level)({t})[0];
  const double fixed = t.graph->value_of(level.id).value_or(NAN);
  const bool is_raw = !gauge.of && fixed >= gauge.range.low && fixed <= gauge.range.high;
  const Expression x = is_raw ? y[gauge.variable] : value(gauge, t, y);
  return gauge.sign > 0 ? level - x : x - level;
}

Equation::Loading Watch::loading(const Gauge& gauge, const Move& move) const {
  const Expression zero = move.t.constant(0);
  Equation::Loading sum;
  const auto add = [&](Index variable, Expression slope) {
    for (const auto& [process, weight] : move.loadings[variable]) {
      Expression& entry = sum.try_emplace(process, zero).first->second;
      entry = entry + slope * weight;
    }
  };
  if (!gauge.of) add(gauge.variable, zero.constant(1));
  Expressions direction(gauge.of ? equation_.variables() : 0, zero);
  for (Index k = 0; k < std::ssize(direction); ++k) {
    if (move.loadings[k].empty()) continue;
    direction[k] = zero.constant(1);
    add(k, equation_.slope(*gauge.of, move.t, move.before, direction)[0]);
    direction[k] = zero;
  }
  std::erase_if(sum, [](const auto& entry) { return entry.second.is_zero(); });
  for (auto& [process, weight] : sum) weight = with_sign(gauge.sign, weight);
  return sum;
}

Watch::Spread Watch::spread(const Equation::Loading& loading, const Move& move) const {
  const Expression zero = move.t.constant(0);
  const DrivingNoise& driver = equation_.driver();
  if (loading.empty()) return {zero.constant(1), zero};
  if (const auto& [process, weight] = *loading.begin(); loading.size() == 1) {
    const Node& node = (*weight.graph)[weight.id];
    return {node.op == Op::negative ? Expression{weight.graph, node.in[0]} : weight,
            zero.constant(driver.covariance(process, process))};
  }
  Expression unit = zero.constant(std::numeric_limits<double>::min());
  for (const auto& [process, weight] : loading) unit = unit + abs(weight);
  const Expression inverse = 1 / unit;
  Expression sum = zero;
  for (const auto& [i, weight] : loading) {
    const Expression a = weight * inverse;
    sum = sum + driver.covariance(i, i) * (a * a);
    for (auto other = loading.upper_bound(i); other != loading.end(); ++other) {
      sum = sum + (2 * driver.covariance(i, other->first) * a) * (other->second * inverse);
    }
  }
  return {unit, apply(Op::maximum, sum, zero)};
}

// Where `of` has an infinite slope, the quantity is taken to have no noise.
Watch::Spread Watch::spread(const Gauge& gauge, const Move& move) const {
  const auto [unit, variance] = spread(loading(gauge, move), move);
  if (!gauge.of) return {unit, variance};
  return {where(abs(unit) < unit.constant(infinity), unit, unit.constant(0)), variance};
}

Watch::Spread Watch::spread(const Barrier& barrier, const Move& move) const {
  const Gauge& gauge = barrier.gauge;
  const Expression zero = move.t.constant(0);
  const auto [unit, variance] = spread(gauge, move);
  const double furthest = gauge.sign > 0 ? gauge.range.high : -gauge.range.low;
  if (furthest == infinity) return {unit, variance * move.h};
  const Expression level = with_sign(gauge.sign, (*barrier.level)({move.t})[0]);
  return {unit, where(zero.constant(furthest) < level, zero, variance * move.h)};
}

Expression Watch::uniform(const Gauge& gauge, const Move& move) {
  if (gauge.channel < 0) return move.t.constant(1);
  return gauge.is_mirrored ? 1 - move.uniforms[gauge.channel] : move.uniforms[gauge.channel];
}

Expression Watch::peak(const Gauge& gauge, Expression a, Expression b, const Move& move) const {
  if (gauge.channel < 0) return b;
  const auto [unit, variance] = spread(gauge, move);
  const Expression weight = (-2 * variance * move.h) * apply(Op::log, uniform(gauge, move));
  const Expression reach{a.graph, a.graph->apply(Op::hypotenuse, (b - a).id, unit.id, weight.id)};
  const Expression top = 0.5 * (a + b + reach);
  return where(b < top, top, b);
}

// Skorokhod's reflection pushes a path back by as much as it would have gone beyond the wall.
Expressions Watch::held(const Move& move) const {
  if (equation_.boundary() != Boundary::clip && equation_.boundary() != Boundary::reflect) {
    return move.after;
  }
  Expressions y = move.after;
  for (const Gauge& wall : walls_) {
    if (wall.channel < 0) continue;
    const Index k = wall.variable;
    const Expression top =
        peak(wall, with_sign(wall.sign, move.before[k]), with_sign(wall.sign, move.after[k]), move);
    const Expression beyond = (wall.sign > 0 ? -wall.range.high : wall.range.low) + top;
    y[k] = y[k] - with_sign(wall.sign, apply(Op::maximum, beyond, top.constant(0)));
  }
  return equation_.clipped(y);
}

Expression Watch::alarm(const Move& move) const {
  const Expression zero = move.t.constant(0);
  Expression sum = zero;
  for (const Barrier& barrier : barriers_) {
    const Expression b = gap(barrier, move.end, move.after);
    if (const Expression next = gap(barrier, move.next, move.after); next.id != b.id) {
      sum = sum + apply(Op::less_equal, next, zero);
    }
    if (barrier.gauge.channel < 0) {
      sum = sum + (1 - (zero < b));
      continue;
    }
    const Expression a = apply(Op::maximum, gap(barrier, move.t, move.before), zero);
    const auto [unit, variance] = spread(barrier, move);
    const Expression inverse = 1 / unit;
    const NodeId touches = zero.graph->apply(Op::touches, ((a * inverse) * (b * inverse)).id,
                                             variance.id, uniform(barrier.gauge, move).id);
    sum = sum + Expression{zero.graph, touches};
  }
  return sum;
}

// At a strain of a quarter, the two sides are three deviations apart.
Expression Watch::crowding(const Move& move) const {
  const Expression zero = move.t.constant(0);
  std::vector<std::pair<const Gauge*, Expression>> sides;
  sides.reserve(barriers_.size() + walls_.size());
  for (const Barrier& each : barriers_) sides.emplace_back(&each.gauge, (*each.level)({move.t})[0]);
  for (const Gauge& wall : walls_) {
    sides.emplace_back(&wall, zero.constant(wall.sign > 0 ? wall.range.high : wall.range.low));
  }
  Expression most = zero;
  for (const auto& [upper, high] : sides) {
    for (const auto& [lower, low] : sides) {
      if (upper->sign < 0 || lower->sign > 0 || upper->channel < 0 ||
          value(*upper, move.t, move.before).id != value(*lower, move.t, move.before).id) {
        continue;
      }
      const Expression reach = Equation::size_of(loading(*upper, move), zero);
      const Expression share = 1.5 * reach / (high - low);
      most = larger(most, where(abs(share) < zero.constant(infinity), share * share, zero));
    }
  }
  return most * move.h;
}

Expressions Watch::tracked(const Expressions& old, const Move& move) const {
  Expressions now;
  for (const auto& [gauge, kind] : trackers_) {
    const Expression before = old[now.size()];
    const Expression a = value(gauge, move.t, move.before);
    const Expression b = value(gauge, move.end, move.after);
    if (kind == Track::Kind::integral) {
      now.push_back(before + (0.5 * move.h) * (a + b));
      continue;
    }
    const double furthest = gauge.sign > 0 ? gauge.range.high : -gauge.range.low;
    const Expression top = peak(gauge, with_sign(gauge.sign, a), with_sign(gauge.sign, b), move);
    const Expression extreme = with_sign(gauge.sign, apply(Op::minimum, top, a.constant(furthest)));
    now.push_back(apply(gauge.sign > 0 ? Op::maximum : Op::minimum, before, extreme));
  }
  return now;
}

Expressions Watch::tracked(const Expressions& old, Expression t, const Expressions& y) const {
  Expressions now = old;
  for (Index k = 0; const auto& [gauge, kind] : trackers_) {
    if (kind != Track::Kind::integral) {
      now[k] = apply(gauge.sign > 0 ? Op::maximum : Op::minimum, old[k], value(gauge, t, y));
    }
    ++k;
  }
  return now;
}

}  // namespace variates::detail
