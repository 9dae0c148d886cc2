#include "sde/step_monitor.hpp"

#include <cmath>

#include "sde/stiffness.hpp"
#include "sde/strain.hpp"

namespace variates::detail {
namespace {

constexpr Index most_suspects = 16;  // of each kind
constexpr Index most_screened_regimes = 4;

// Runs a program of a step's inputs on a single state.
class OneState {
 public:
  OneState(const Expressions& outputs, Index variables)
      : program_(outputs), variables_(variables), outputs_(std::ssize(outputs)) {
    rows_.reserve(step_state + variables + outputs_, 1);
  }

  Vector operator()(double t, double h, const Vector& y) {
    rows_[step_start][0] = t;
    rows_[step_end][0] = t + h;
    rows_[step_length][0] = h;
    for (Index k = 0; k < variables_; ++k) rows_[step_state + k][0] = y[k];
    double* const* const out = rows_.from(step_state + variables_);
    program_.run(workspace_, 1, rows_.from(), out);
    return Vector::NullaryExpr(outputs_, [&](Index k) { return out[k][0]; });
  }

 private:
  Program program_;
  Index variables_;
  Index outputs_;
  Rows rows_;
  Workspace workspace_;
};

// The state at the end of a step without noise, within the bounds.
OneState noise_free_steps(const Regimes& model, int regime) {
  Graph graph;
  const Equation& equation = model.equations[regime];
  const Step step = step_from_inputs(graph, model, regime);
  return {equation.clipped(noise_free_end(equation, model.schemes[regime], step)),
          equation.variables()};
}

Vector first_state(const Equation& equation, const Visits::Suspect& suspect) {
  return Vector::NullaryExpr(equation.variables(), [&](Index k) {
    return std::clamp(suspect.y[k], equation.bounds()[k].low, equation.bounds()[k].high);
  });
}

}  // namespace

Program screening_program(const Regimes& model, int regime) {
  const Equation& equation = model.equations[regime];
  const Formula& drift = equation.drift_formula();
  if (!model.has_dt[regime] || drift.is_opaque() || drift.last_input() < 1) return {};
  Graph graph;
  const Step step = step_from_inputs(graph, model, regime);
  const Expression zero = step.t.constant(0);
  const Scheme scheme = model.schemes[regime];
  Expression rate = zero;
  if (scheme == Scheme::rosenbrock) {
    rate = 2 * lasting_rate(ImplicitEuler(equation, step).slopes(), zero.constant(1e300));
  } else {
    rate = has_cheap_jacobian(equation) ? fastest_rate(drift_jacobian(equation, step.t, step.y))
                                        : rate_along_drift(equation, step.t, step.y, step.h);
  }
  const Formula denominators = denominators_of(drift);
  Expression passes_zero = zero;
  if (!denominators.outputs.empty()) {
    const Expressions first = equation.at(denominators, step.t, step.y);
    const Expressions last =
        equation.at(denominators, step.t, noise_free_end(equation, scheme, step));
    for (std::size_t k = 0; k < first.size(); ++k) {
      passes_zero = passes_zero + (first[k] * last[k] < zero);
    }
  }
  if (passes_zero.is_zero() && graph.following_from(step_state)[rate.id]) return {};
  return Program({zero.constant(2) < step.h * rate, passes_zero});
}

StepMonitor::StepMonitor(const Plan& plan, const Timetable& timetable)
    : model_(plan.model), timetable_(timetable), variables_(plan.variables()) {
  rows_.reserve(variables_ + 3, StepCursor::batch);
  in_.resize(step_state);
  in_.insert(in_.end(), rows_.from(), rows_.from(variables_));
}

bool StepMonitor::is_needed(const CompiledModel& model) {
  return std::ranges::any_of(model.screens, [](const Program& each) { return each.size() > 0; });
}

void StepMonitor::screen(double* const* times, Visits& visits) {
  std::array<int, most_screened_regimes> done{};
  auto* last = done.begin();
  for (Index step = 0; step < (model_.count() > 1 ? noted_ : 1) && last != done.end(); ++step) {
    const int regime = regimes_[step];
    if (std::find(done.begin(), last, regime) != last) continue;
    *last++ = regime;
    if (regime < std::ssize(model_.screens) && model_.screens[regime].size() > 0) {
      screen(regime, times, visits);
    }
  }
  noted_ = 0;
  ++turn_;
}

void StepMonitor::screen(int regime, double* const* times, Visits& visits) {
  std::copy_n(times, step_state, in_.begin());
  if (timetable_.divides(regime)) {
    for (Index i = 0; i < noted_; ++i) {
      rows_[variables_][i] = std::min(times[step_length][i], timetable_.dt(regime));
    }
    in_[step_length] = rows_[variables_];
  }
  double* const* const flags = rows_.from(variables_ + 1);
  model_.screens[regime].run(workspace_, noted_, in_.data(), flags);
  using Flags = Eigen::Map<Eigen::ArrayXd, Eigen::Aligned64>;
  if ((Flags(flags[0], noted_) + Flags(flags[1], noted_)).sum() == 0) return;
  for (const bool passes_zero : {false, true}) {
    Index count = std::ranges::count(visits.suspects, passes_zero, &Visits::Suspect::passes_zero);
    for (Index i = 0; i < noted_ && count < most_suspects; ++i) {
      if (flags[passes_zero ? 1 : 0][i] == 0 || regimes_[i] != regime) continue;
      std::vector<double> y(variables_);
      for (Index k = 0; k < variables_; ++k) y[k] = rows_[k][i];
      visits.suspects.push_back(
          {regime, passes_zero, times[step_start][i], in_[step_length][i], std::move(y)});
      ++count;
    }
  }
}

// The way is halved towards the first zero of a denominator. A removable pole leaves the drift
// small.
bool leaps_over_pole(const Regimes& model, const Visits::Suspect& suspect) {
  const Equation& equation = model.equations[suspect.regime];
  const Index d = equation.variables();
  Graph graph;
  const Step step = step_from_inputs(graph, model, suspect.regime);
  const Formula& formula = equation.drift_formula();
  OneState drift(as_state(equation.at(formula, step.t, step.y), d), d);
  OneState denominators(equation.at(denominators_of(formula), step.t, step.y), d);
  const double t = suspect.t;
  const double h = suspect.h;
  Vector near = first_state(equation, suspect);
  Vector far = noise_free_steps(model, suspect.regime)(t, h, near);
  const Vector usual = drift(t, h, near).cwiseAbs().cwiseMax(drift(t, h, far).cwiseAbs());
  const Vector first = denominators(t, h, near);
  for (int round = 0; round < 32; ++round) {
    const Vector middle = (near + far) / 2;
    ((first.array() * denominators(t, h, middle).array() <= 0).any() ? far : near) = middle;
  }
  return (drift(t, h, near).array().abs() > 100 * usual.array()).any();
}

bool overshoots(const Regimes& model, const Visits::Suspect& suspect) {
  constexpr int parts = 256;
  OneState step = noise_free_steps(model, suspect.regime);
  const Vector first = first_state(model.equations[suspect.regime], suspect);
  Vector fine = first;
  for (int k = 0; k < parts; ++k) {
    fine = step(suspect.t + k * suspect.h / parts, suspect.h / parts, fine);
  }
  const Vector error = (step(suspect.t, suspect.h, first) - fine).cwiseAbs();
  for (Index k = 0; k < first.size(); ++k) {
    // A step that ends on a bound may stay there, so it counts how far the solution keeps from it.
    const auto [low, high] = model.equations[suspect.regime].bounds()[k];
    const double move = std::abs(fine[k] - first[k]);
    const double scale = std::clamp(std::min(fine[k] - low, high - fine[k]), 1e-3 * move, move);
    if (!(error[k] <= scale / 4 + 1e-6 * std::abs(first[k]))) return true;
  }
  return false;
}

}  // namespace variates::detail
