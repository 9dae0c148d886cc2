#include "sde/strain.hpp"

#include <algorithm>
#include <cmath>
#include <initializer_list>

#include "sde/step_programs.hpp"
#include "sde/stiffness.hpp"

namespace variates::detail {
namespace {

// A step that ends on another branch of a function has the strain of so many times its share of
// the time since the start. If the drift alone takes the state across for good, the crossing is
// located closely, since two trials would often miss it by just the same time.
constexpr double branch_weight = 32;
constexpr double crossing_weight = 0x1p20;

// Between two such crossings, the share by which the function changes counts so many times, up to
// this weight. Steps there follow the branches and not the grid, so trials can hardly judge them.
constexpr double piece_share = 16;
constexpr double piece_weight = 0x1p14;

// The state slides along a branch if so many steps' drift from the other side would take it back.
constexpr double steps_to_return = 1000;

// The way to a pole asks for no more than this weight, so that a removable one can be crossed.
constexpr double pole_weight = 0x1p24;

// The noise is kept so many deviations from the end of a function's domain, by steps down to a
// share of the span.
constexpr double domain_deviations = 5.5;
constexpr double shortest_for_domain = 1.0 / 2048;

// A state without noise is at rest if, at its present speed, the whole span would move it by less
// than this share of itself, or by less than the floor.
constexpr double rest_share = 1e-9;
constexpr double rest_floor = 1e-280;

// Operand `operand` of the nodes with one of `ops`, or with -1 the nodes, if it reads the state.
Formula parts_of(const Formula& formula, std::initializer_list<Op> ops, int operand) {
  const Graph& graph = *formula.graph;
  const std::vector<bool> timely = graph.following_from(1);
  std::vector<NodeId> found;
  for (const NodeId id : formula.order) {
    if (std::ranges::count(ops, graph[id].op) == 0) continue;
    const NodeId part = operand < 0 ? id : graph[id].in.at(operand);
    if (!timely[part]) found.push_back(part);
  }
  return {formula.graph, std::move(found), {}};
}

// The values of a function that depend on a branch of the state.
Formula branching_values(const Formula& formula) {
  const Graph& graph = *formula.graph;
  std::vector<bool> branches(graph.size());
  const auto ops = {Op::less,     Op::less_equal, Op::floor,  Op::search,
                    Op::absolute, Op::minimum,    Op::maximum};
  for (const NodeId id : parts_of(formula, ops, -1).outputs) branches[id] = true;
  const auto is_marked = [&](NodeId id) -> bool { return branches[id]; };
  for (const NodeId id : formula.order) {
    if (std::ranges::any_of(graph.operands(id), is_marked)) branches[id] = true;
  }
  std::vector<NodeId> values;
  std::ranges::copy_if(formula.outputs, std::back_inserter(values), is_marked);
  return {formula.graph, std::move(values), {}};
}

// A step of one regime, and a trial of it without noise.
class Trial {
 public:
  Trial(const Equation& equation, Scheme scheme, const Step& step, const Move& move, Interval span)
      : equation_(equation),
        step_(step),
        span_(span),
        zero_(step.t.constant(0)),
        end_(noise_free_end(equation, scheme, step)),
        elapsed_(larger(-span.low + move.next, step.h)) {
    for (const Equation::Loading& row : equation.loadings(step.t, step.y)) {
      noise_.push_back(Equation::size_of(row, zero_));
    }
    spread_ = step.root * noise_;
  }

  [[nodiscard]] Expression explicit_drift() const {
    if (!has_cheap_jacobian(equation_)) {
      return step_.h * rate_along_drift(equation_, step_.t, step_.y, step_.h);
    }
    return step_.h * larger(fastest_rate(drift_jacobian(equation_, step_.t, step_.y)),
                            fastest_rate(drift_jacobian(equation_, step_.t, end_)));
  }

  // Modes that decay may be stepped over once their share of the state is small.
  [[nodiscard]] Expression implicit_drift() const {
    const ImplicitEuler scheme(equation_, step_);
    const Expressions change = drift_at(scheme.time(), end_) - drift_at(scheme.time(), step_.y);
    const Expressions error = scheme.solve(step_.h * change);
    Expression worst = zero_;
    for (std::size_t k = 0; k < error.size(); ++k) {
      const Expression size = rest_floor + (larger(abs(step_.y[k]), abs(end_[k])) + spread_[k]);
      worst = larger(worst, abs(error[k]) / size);
    }
    const Expression fastest =
        larger(fastest_rate(scheme.slopes()),
               fastest_rate(ImplicitEuler::slopes_at(equation_, step_, end_)));
    return larger(step_.h * lasting_rate(scheme.slopes(), elapsed_),
                  apply(Op::minimum, step_.h * fastest, apply(Op::sqrt, worst)));
  }

  // The slopes at a step's two ends don't show a pole, a bump or a wave between them.
  [[nodiscard]] Expression narrow_features(const Formula& formula) const {
    Expression most = zero_;
    each_change(denominators_of(formula), [&](Expression a, Expression b) {
      most = larger(most, where(b / a < zero_.constant(1), 1 - b / a, zero_));
    });
    each_change(
        parts_of(formula,
                 {Op::exp, Op::exp2, Op::expm1, Op::cosh, Op::tanh, Op::arctan, Op::erf, Op::erfc},
                 0),
        [&](Expression a, Expression b) { most = larger(most, abs(b - a) / (1 + abs(a))); });
    each_change(parts_of(formula, {Op::sin, Op::cos, Op::tan}, 0),
                [&](Expression a, Expression b) { most = larger(most, abs(b - a)); });
    // A branch that is not taken may be NaN.
    if (most.is_zero()) return zero_;
    return where(zero_ < most, apply(Op::minimum, most, pole_weight * (step_.h / elapsed_)), zero_);
  }

  // One branch counts by the share by which the function changes. Two may hide a pulse.
  [[nodiscard]] Expression branches(const Formula& formula) const {
    const Expressions first = branches_at(formula, step_.y);
    if (first.empty()) return zero_;
    const Expressions last = branches_at(formula, end_);
    const Expressions above = branches_at(formula, step_.y + 3 * spread_);
    const Expressions below = branches_at(formula, step_.y - 3 * spread_);
    const Expressions onward =
        branches_at(formula, end_ + (steps_to_return * step_.h) * drift_at(step_.t, end_));
    Expression crossed = zero_;
    Expression for_good = zero_;
    bool has_sharp = false;
    for (std::size_t k = 0; k < first.size(); ++k) {
      const Expression passed = last[k] - first[k];
      const Expression count = where(zero_ < abs(passed), abs(passed), zero_);
      const Expression is_sharp =
          above[k].id == below[k].id ? zero_.constant(1) : apply(Op::equal, above[k], below[k]);
      has_sharp = has_sharp || above[k].id == below[k].id;
      crossed = crossed + count;
      for_good = for_good + is_sharp * (zero_ < passed * (onward[k] - first[k]));
    }
    const Expression share = where(zero_.constant(1) < crossed, zero_.constant(1), change(formula));
    const Expression weight =
        where(for_good, zero_.constant(crossing_weight), zero_.constant(branch_weight));
    const Expression share_of_elapsed = step_.h / elapsed_;
    const Expression within =
        apply(Op::minimum, piece_share * change(formula), piece_weight * share_of_elapsed);
    return where(crossed, weight * share * share_of_elapsed, has_sharp ? within : zero_);
  }

  // Of a callback, only a large change shows, or that a variable changes its sign.
  [[nodiscard]] Expression hidden_branches(const Formula& formula) const {
    Expression crossed = zero_.constant(0.3) < change(formula);
    const Expressions last = equation_.clipped(end_);
    for (std::size_t k = 0; k < last.size(); ++k) {
      crossed = larger(crossed, (step_.y[k] * last[k] < zero_) * (spread_[k] < abs(last[k])));
    }
    return (branch_weight * (step_.h / elapsed_)) * crossed;
  }

  // Without bounds, the noise of a long step could make the argument of a root negative.
  [[nodiscard]] Expression domain(const Formula& formula) const {
    if (equation_.is_bounded() || formula.is_opaque()) return zero_;
    const std::vector<Interval> ranges(1 + step_.y.size());
    const Expressions point = joined({step_.t}, step_.y);
    Expression is_near = zero_;
    for (const NodeId id :
         parts_of(formula, {Op::sqrt, Op::log, Op::log2, Op::log10, Op::power}, 0).outputs) {
      const Formula argument(formula.graph, {id}, {});
      if (enclose(argument, ranges).low >= -rest_floor) continue;
      const Expression reach = abs(argument.derivative(point, joined({zero_}, spread_))[0]);
      is_near = larger(is_near, abs(argument(point)[0]) < domain_deviations * reach);
    }
    return is_near * (zero_.constant(shortest_for_domain * (span_.high - span_.low)) < step_.h);
  }

  // Not 0 unless the state is at rest.
  [[nodiscard]] Expression moves() const {
    const double span = span_.high - span_.low;
    const Expressions early = drift_at(step_.t, step_.y);
    const Expressions late = drift_at(step_.end, step_.y);
    Expression count = zero_.constant(equation_.driver().jumps() ? 1 : 0);
    for (std::size_t k = 0; k < early.size(); ++k) {
      const Expression move = span * larger(abs(early[k]), abs(late[k]));
      count = count + (rest_floor + rest_share * abs(step_.y[k]) < move) +
              (zero_.constant(rest_floor) < noise_[k]);
    }
    return count;
  }

  [[nodiscard]] bool has_noise() const {
    return !std::ranges::all_of(spread_, &Expression::is_zero);
  }

 private:
  [[nodiscard]] Expressions drift_at(Expression t, const Expressions& y) const {
    return as_state(equation_.at(equation_.drift_formula(), t, y), equation_.variables());
  }

  // For each place where a function branches, the number of the branch at a state.
  [[nodiscard]] Expressions branches_at(const Formula& formula, const Expressions& y) const {
    const auto at = [&](std::initializer_list<Op> ops, int operand) {
      return equation_.at(parts_of(formula, ops, operand), step_.t, y);
    };
    Expressions all = at({Op::less, Op::less_equal, Op::floor, Op::search}, -1);
    for (const Expression& x : at({Op::absolute}, 0)) all.push_back(zero_ < x);
    std::vector<NodeId> sides;
    for (const NodeId id : parts_of(formula, {Op::minimum, Op::maximum}, -1).outputs) {
      sides.insert(sides.end(), {(*formula.graph)[id].in[0], (*formula.graph)[id].in[1]});
    }
    const Expressions values = equation_.at({formula.graph, std::move(sides), {}}, step_.t, y);
    for (std::size_t k = 0; k < values.size(); k += 2) all.push_back(values[k] < values[k + 1]);
    return all;
  }

  template <class Use>
  void each_change(const Formula& formula, Use use) const {
    const Expressions first = equation_.at(formula, step_.t, step_.y);
    const Expressions last = equation_.at(formula, step_.t, end_);
    for (std::size_t k = 0; k < first.size(); ++k) use(first[k], last[k]);
  }

  // From 0 to 1: the largest share by which a value changes over the trial.
  [[nodiscard]] Expression change(const Formula& formula) const {
    Expression most = zero_;
    each_change(formula, [&](Expression a, Expression b) {
      most = larger(most, abs(b - a) / (rest_floor + (abs(a) + abs(b))));
    });
    return where(zero_ < most, most, zero_);
  }

  const Equation& equation_;
  const Step& step_;
  Interval span_;
  Expression zero_;
  Expressions end_;
  Expression elapsed_;  // up to the step's end
  Expressions noise_;   // of each variable, in unit time
  Expressions spread_;  // the same over the step
};

}  // namespace

Expressions noise_free_end(const Equation& equation, Scheme scheme, const Step& step) {
  const auto move = [&](Expression t) {
    return step.h *
           as_state(equation.at(equation.drift_formula(), t, step.y), equation.variables());
  };
  if (scheme != Scheme::rosenbrock) return step.y + move(step.t);
  const ImplicitEuler implicit(equation, step);
  return step.y + implicit.solve(move(implicit.time()));
}

Formula denominators_of(const Formula& formula) { return parts_of(formula, {Op::divide}, 1); }

Strain strain_of(const Regimes& model, int regime, const Step& step, const Move& move) {
  const Equation& equation = model.equations[regime];
  const Formula& drift = equation.drift_formula();
  const Formula& diffusion = equation.diffusion_formula();
  const Expression zero = step.t.constant(0);
  if (equation.stands_still()) return {zero, zero};
  const Trial trial(equation, model.schemes[regime], step, move, model.span);

  Expression strain =
      model.schemes[regime] == Scheme::rosenbrock ? trial.implicit_drift() : trial.explicit_drift();
  if (drift.is_opaque()) strain = larger(strain, trial.hidden_branches(drift));
  const std::vector<FormulaPtr> followed = model.followed(regime);
  std::vector<const Formula*> formulas{&drift, &diffusion};
  for (const FormulaPtr& each : followed) formulas.push_back(each.get());
  for (const Formula* const formula : formulas) {
    if (formula->is_opaque()) continue;
    strain =
        larger(larger(strain, trial.branches(branching_values(*formula))), trial.domain(*formula));
    if (formula != &diffusion) strain = larger(strain, trial.narrow_features(*formula));
  }
  strain = larger(strain, model.watches[regime].crowding(move));

  // A noisy state is seldom at rest, so a strain that is the same for all paths is left so.
  const bool is_shared = step.t.graph->following_from(step_state)[strain.id];
  if (strain.is_zero() || (is_shared && trial.has_noise())) return {strain, zero};
  const Expression moves = trial.moves();
  return {where(moves, strain, zero), where(moves, zero, zero.constant(1) < strain)};
}

}  // namespace variates::detail
