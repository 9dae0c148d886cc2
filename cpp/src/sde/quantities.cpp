#include "sde/quantities.hpp"

#include <cmath>

#include "core/checks.hpp"

namespace variates::detail {

Quantities::Quantities(const Function& of, const Plan& plan)
    : count(plan.variables()), layout_(plan.model.layout) {
  const Vector& example = plan.model.equations[0].example();
  const bool is_watched = plan.model.can_stop || layout_.tracked > 0;
  const FormulaPtr formula =
      of ? of.formula(plan.span.low, example, Vector::Zero(is_watched ? 2 + layout_.tracked : 1))
         : nullptr;
  if (formula) count = formula->shape.size();
  if (count == 0) refuse("of gives no values. It must give a number or a vector.");
  Graph graph;
  const Expressions in = inputs(graph, 0, 3 + layout_.hazard());
  program_ =
      Program(formula ? (*formula)(in) : Expressions(in.begin() + 1, in.begin() + 1 + count));
  is_tape_ = !formula || !formula->is_opaque();
}

void Quantities::evaluate(const Snapshot& now, Workspace& workspace, Rows& values) const {
  const Index d = layout_.variables;
  values.reserve(count + 2, now.count);
  std::vector<const double*> in(now.in, now.in + 1 + layout_.hazard());
  in.insert(in.begin() + 1 + d, {values[count], values[count + 1]});
  if (program_.reads(1 + d)) std::copy_n(now.regimes, now.count, values[count]);
  for (Index i = 0; now.stop_times != nullptr && i < now.count; ++i) {
    values[count + 1][i] = now.stop_times[i] <= now.in[0][i] ? 1 : 0;
  }
  program_.run(workspace, now.count, in.data(), values.from());
  for (Index k = 0; k < count; ++k) {
    const Eigen::Map<Eigen::ArrayXd, Eigen::Aligned64> row(values[k], now.count);
    if ((row * 0).sum() == 0) continue;
    const Index i =
        std::ranges::find_if_not(row, [](double x) { return std::isfinite(x); }) - row.begin();
    refuse("of gave ", row[i], " at t = ", now.in[0][i], " in regime ", now.regimes[i],
           ", where the state starts with ", now.in[1][i], ". It must give finite values.");
  }
}

}  // namespace variates::detail
