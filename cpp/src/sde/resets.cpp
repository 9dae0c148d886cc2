#include "sde/resets.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "jumps/event_counter.hpp"
#include "random/examples.hpp"
#include "sde/equation.hpp"

namespace variates::detail {

ResetPlan::ResetPlan(const Reset& reset, std::string label, double t, const Vector& y)
    : name(std::move(label)), noise(reset.noise) {
  const Index noises = noise.variables();
  Graph graph;
  const Expressions arguments = inputs(graph, 0, 1 + y.size() + noises);
  if (!reset.function) {
    check_gives_state(name, {1, noises}, y.size());
    program = Program(Expressions(arguments.end() - noises, arguments.end()));
    return;
  }
  formula = reset.function.formula(t, y, examples_of(noise, 1).transpose());
  check_gives_state(name, formula->shape, y.size());
  program = Program(as_state((*formula)(arguments), y.size()));
}

void check_reset(const std::string& name, const Reset& reset) {
  if (reset.function || reset.noise.variables() > 0) return;
  refuse(name, " is empty. Give it a function, noise, or both.");
}

void refuse_reset(const ResetPlan& reset, double t, double before, double after) {
  if (std::isinf(after) && std::abs(before) > 1e100) refuse_overflow(reset.name, t);
  refuse(reset.name, " gave ", after, " at t = ", t, ", from ", before,
         ". It must give finite values.");
}

}  // namespace variates::detail
