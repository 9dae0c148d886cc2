#include "sde/inner_times.hpp"

#include <algorithm>
#include <cmath>

#include "core/rows.hpp"
#include "tape/program.hpp"

namespace variates::detail {
namespace {

// Whether a callback grows without limit as the time comes to `end` from the side of `margin`.
bool has_pole_at(const Formula& formula, const Vector& example, double end, double margin) {
  Graph graph;
  const Index size = 1 + example.size();
  Rows rows;
  rows.reserve(size + formula.shape.size(), 2);
  rows[0][0] = end + margin;
  rows[0][1] = end + 2 * margin;
  for (Index k = 1; k < size; ++k) {
    std::fill_n(rows[k], 2, example[k - 1] == 0 ? 1e-7 : example[k - 1] * (1 - 1e-7));
  }
  try {
    Workspace workspace;
    Program(formula(inputs(graph, 0, size))).run(workspace, 2, rows.from(), rows.from(size));
  } catch (const std::exception&) {
    return false;  // The run reports any error that matters.
  }
  return std::any_of(rows.from(size), rows.from(rows.count()), [](const double* values) {
    return std::abs(values[0]) > 1.01 * std::abs(values[1]);
  });
}

bool may_jump_in_time(const Formula& formula) {
  const Graph& graph = *formula.graph;
  const std::vector<bool> timely = graph.following_from(1);
  return formula.is_opaque() || std::ranges::any_of(formula.order, [&](NodeId id) {
           const Op op = graph[id].op;
           return timely[id] &&
                  (op == Op::floor || op == Op::remainder || (op >= Op::less && op <= Op::search));
         });
}

}  // namespace

InnerTimes::InnerTimes(const Equation& equation, const std::vector<FormulaPtr>& others,
                       Interval span) {
  std::vector<const Formula*> formulas{&equation.drift_formula(), &equation.diffusion_formula()};
  for (const FormulaPtr& each : others) formulas.push_back(each.get());
  if (std::ranges::none_of(formulas, [](const Formula* f) { return may_jump_in_time(*f); })) return;
  margin_ = time_margin(span);
  for (const Formula* const formula : formulas) {
    calls_back_ = calls_back_ || formula->is_opaque();
    const Graph& graph = *formula->graph;
    const std::vector<bool> timely = graph.following_from(1);
    for (const NodeId id : formula->order) {
      const Node& node = graph[id];
      const NodeId operand = node.in[node.op == Op::divide ? 1 : 0];
      const bool is_regular_power =
          node.op == Op::power && graph.value_of(node.in[1]).value_or(-1) > 0;
      if (node.op == Op::equal && timely[id]) {
        equalities_.emplace_back(formula->graph, std::vector{id}, Shape{});
      } else if ((node.op == Op::divide || node.op == Op::power || is_logarithm(node.op)) &&
                 !is_regular_power && timely[operand] && !graph.value_of(operand)) {
        singular_.emplace_back(formula->graph, std::vector{operand}, Shape{});
      }
    }
  }
  for (const Formula* const formula : {formulas[0], formulas[1]}) {
    if (!formula->is_opaque() || span.high - span.low < 4 * margin_ || margin_ == 0) continue;
    if (has_pole_at(*formula, equation.example(), span.low, margin_)) poles_.push_back(span.low);
    if (has_pole_at(*formula, equation.example(), span.high, -margin_)) poles_.push_back(span.high);
  }
}

Expression InnerTimes::inside(Expression t, Expression h, double side) const {
  if (margin_ == 0) return t;
  const Expression shift = side * apply(Op::minimum, 0.25 * h, t.constant(margin_));
  const Expression near = t + shift;
  Expression is_special = t.constant(0);
  for (const Formula& operand : singular_) {
    const Expression value = operand({near})[0];
    is_special = is_special + (0.01 * abs(value) < abs(operand({near + shift})[0] - value));
  }
  for (const double pole : poles_) is_special = is_special + apply(Op::equal, t, t.constant(pole));
  if (side < 0) return where(is_special, t, near);

  // A model in discrete time acts at the start of its step. `int(t) == 5` holds on one side alone.
  for (const Formula& holds : equalities_) {
    is_special = is_special + (holds({near})[0] + holds({t - shift})[0] < holds({t})[0]);
  }
  const auto is_whole = [](Expression x) { return apply(Op::equal, apply(Op::floor, x), x); };
  if (calls_back_) is_special = is_special + is_whole(t) * is_whole(h);
  return where(is_special, t, near);
}

}  // namespace variates::detail
