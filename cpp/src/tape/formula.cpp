#include "tape/formula.hpp"

#include <algorithm>
#include <numbers>

#include "core/checks.hpp"

namespace variates {
namespace detail {
namespace {

// For each node of `formula`, its copy in the graph of the arguments. `exact`, if given, says anew
// which nodes are exact.
Expressions inlined(const Formula& formula, const Expressions& arguments,
                    const std::vector<bool>& exact = {}) {
  Graph& to = *arguments[0].graph;
  const Graph& from = *formula.graph;
  to.share_tables(from);
  Expressions copies(from.size(), {&to, 0});
  for (const NodeId id : formula.order) {
    const Node& node = from[id];
    const auto [a, b, c] = node.in;
    if (node.op == Op::constant) {
      copies[id].id = to.constant(node.value);
    } else if (node.op == Op::input) {
      copies[id] = arguments.at(node.number());
    } else if (node.op == Op::call) {
      Call call = from.call_at(id);
      for (NodeId& argument : call.arguments) argument = copies[argument].id;
      copies[id].id = to.call(call);
      // A call's results follow it in order, also those that nothing uses.
      for (Index k = 0; k < call.function->shape.size(); ++k) to.result(copies[id].id, k);
    } else if (node.op == Op::result) {
      copies[id].id = to.result(copies[a].id, node.number());
    } else if (exact.empty() ? node.is_exact : exact[id]) {
      copies[id].id = to.apply_exactly(node.op, copies[a].id, copies[b].id, copies[c].id);
    } else {
      copies[id].id = to.apply(node.op, copies[a].id, copies[b].id, copies[c].id);
    }
  }
  return copies;
}

// The slope of f = op(x).
Expression slope(Op op, Expression x, Expression f) {
  constexpr double two_over_root_pi = 2 * std::numbers::inv_sqrtpi;
  const Expression zero = x.constant(0);
  // clang-format off
  switch (op) {
    case Op::negative: return x.constant(-1);
    case Op::absolute: return (zero < x) - (x < zero);
    case Op::sqrt: return 0.5 / f;
    case Op::cbrt: return (1.0 / 3) / (f * f);
    case Op::exp: return f;
    case Op::expm1: return 1 + f;
    case Op::log: return 1 / x;
    case Op::log1p: return 1 / (1 + x);
    case Op::sin: return apply(Op::cos, x);
    case Op::cos: return -apply(Op::sin, x);
    case Op::tanh: return 1 - f * f;
    case Op::arcsin: return 1 / apply(Op::sqrt, 1 - x * x);
    case Op::arccos: return -1 / apply(Op::sqrt, 1 - x * x);
    case Op::arctan: return 1 / (1 + x * x);
    case Op::arcsinh: return 1 / apply(Op::sqrt, 1 + x * x);
    case Op::erf: return two_over_root_pi * apply(Op::exp, -(x * x));
    case Op::erfc: return -two_over_root_pi * apply(Op::exp, -(x * x));
    case Op::exp2: return std::numbers::ln2 * f;
    case Op::log2: return std::numbers::log2e / x;
    case Op::log10: return std::numbers::log10e / x;
    case Op::tan: return 1 + f * f;
    case Op::sinh: return apply(Op::cosh, x);
    case Op::cosh: return apply(Op::sinh, x);
    case Op::arccosh: return 1 / apply(Op::sqrt, -1 + x * x);
    case Op::arctanh: return 1 / (1 - x * x);
    case Op::to_single: case Op::to_half: return x.constant(1);
    default: return zero;
  }
  // clang-format on
}

using Operands = std::array<Expression, 3>;

// The change in f = op(x) when its operands change by dx.
Expression change(Op op, const Operands& x, const Operands& dx, Expression f) {
  const auto [a, b, c] = x;
  const auto [da, db, dc] = dx;
  const auto chain = [](Expression d, Expression factor) { return apply(Op::chain, d, factor); };
  // clang-format off
  switch (op) {
    case Op::add: return da + db;
    case Op::subtract: return da - db;
    case Op::multiply: return da * b + a * db;
    case Op::divide: return (da - f * db) / b;
    case Op::power:
      return chain(da, b * apply(Op::power, a, -1 + b)) + chain(db * f, apply(Op::log, a));
    case Op::remainder: return da - db * apply(Op::floor, a / b);
    case Op::arctan2: return chain(b * da - a * db, 1 / (a * a + b * b));
    case Op::hypot: return chain(a * da + b * db, 1 / f);
    case Op::fma: return da * b + a * db + dc;
    // At a tie the second operand counts, which for a clipped state is the bound.
    case Op::minimum: return where(a < b, da, db);
    case Op::maximum: return where(b < a, da, db);
    case Op::where: return where(a, db, dc);
    default: return chain(da, slope(op, a, f));
  }
  // clang-format on
}

bool vanishes(const Node& node) {
  const auto [a, b, c] = node.in;
  if (node.op == Op::multiply || node.op == Op::divide) return a == 0 || b == 0;
  return node.op == Op::subtract && a == b;
}

Expressions picked(const Expressions& all, const std::vector<NodeId>& ids) {
  Expressions some;
  some.reserve(ids.size());
  for (const NodeId id : ids) some.push_back(all[id]);
  return some;
}

}  // namespace

Formula::Formula(std::shared_ptr<const Graph> recorded, std::vector<NodeId> results,
                 Shape result_shape)
    : graph(std::move(recorded)),
      outputs(std::move(results)),
      order(graph->needed_for(outputs)),
      shape(result_shape) {}

FormulaPtr Formula::calling(Opaque function) {
  const auto graph = std::make_shared<Graph>();
  const Shape shape = function.shape;
  const Expressions arguments = inputs(*graph, 0, 1 + function.states + function.noises);
  const NodeId call =
      graph->call({std::make_shared<Opaque>(std::move(function)), ids_of(arguments)});
  std::vector<NodeId> results(shape.size());
  for (Index k = 0; k < shape.size(); ++k) results[k] = graph->result(call, k);
  return std::make_shared<Formula>(graph, std::move(results), shape);
}

FormulaPtr Formula::relaxed(std::vector<NodeId> decisive) const {
  std::erase_if(decisive, [&](NodeId id) { return !std::ranges::binary_search(order, id); });
  std::vector<bool> exact(graph->size());
  for (const NodeId id : graph->needed_for(decisive)) exact[id] = true;
  // A term that vanishes is NaN where its other factor is not finite, and a test can tell that.
  std::vector<NodeId> tests;
  std::ranges::copy_if(order, std::back_inserter(tests), [&](NodeId id) {
    return (*graph)[id].op >= Op::less && (*graph)[id].op <= Op::equal;
  });
  for (const NodeId id : graph->needed_for(tests)) exact[id] = exact[id] || vanishes((*graph)[id]);
  const auto copy = std::make_shared<Graph>();
  const Expressions arguments = inputs(*copy, 0, std::max<Index>(last_input(), 0) + 1);
  return std::make_shared<Formula>(copy, ids_of(picked(inlined(*this, arguments, exact), outputs)),
                                   shape);
}

Expressions Formula::operator()(const Expressions& arguments) const {
  return picked(inlined(*this, arguments), outputs);
}

Expressions Formula::derivative(const Expressions& arguments, const Expressions& direction) const {
  const Expressions values = inlined(*this, arguments);
  Expressions changes(graph->size(), values[0].constant(0));
  for (const NodeId id : order) {
    const Node& node = (*graph)[id];
    const auto [a, b, c] = node.in;
    if (node.op == Op::input) {
      changes[id] = direction.at(node.number());
    } else if (node.op == Op::call) {
      const Call& call = graph->call_at(id);
      const std::vector<NodeId> moves = ids_of(picked(changes, call.arguments));
      NodeId result = id;
      for (const NodeId moved :
           values[0].graph->product(call.function, std::span(moves).subspan(1))) {
        changes[++result].id = moved;
      }
    } else if (!changes[a].is_zero() || !changes[b].is_zero() || !changes[c].is_zero()) {
      changes[id] = change(node.op, {values[a], values[b], values[c]},
                           {changes[a], changes[b], changes[c]}, values[id]);
    }
  }
  return picked(changes, outputs);
}

bool Formula::reads(Index input) const {
  return std::ranges::any_of(order, [&](NodeId id) {
    return (*graph)[id].op == Op::input && (*graph)[id].number() == input;
  });
}

Index Formula::last_input() const {
  Index last = -1;
  for (const NodeId id : order) {
    if ((*graph)[id].op == Op::input) last = std::max(last, (*graph)[id].number());
  }
  return last;
}

std::string describe(const Shape& shape) {
  if (shape.dimensions == 2) return text("a ", shape.rows, " x ", shape.columns, " matrix");
  return shape.dimensions == 0 ? "a number" : text(shape.rows, " values");
}

void check_same_shape(const Shape& got, const Shape& first) {
  if (got == first) return;
  refuse("A function gave ", describe(first), " at first, and now ", describe(got),
         ". It must always give the same shape.");
}

void check_is_scalar(const char* argument, Index size) {
  if (size == 1) return;
  refuse("A function takes ", argument, " as a double, but ", argument, " has ", size,
         " entries. Take it as a const Vector&.");
}

}  // namespace detail

Function::Function(double constant) {
  const auto graph = std::make_shared<detail::Graph>();
  formula_ = std::make_shared<detail::Formula>(graph, std::vector{graph->constant(constant)},
                                               detail::Shape{});
}

detail::FormulaPtr Function::formula(double t, const Vector& y, const Vector& z) const {
  if (formula_) return formula_;
  if (!batch_) detail::refuse("A Function is empty. Give it a number or a callable.");
  detail::Opaque opaque{batch_, takes_state_ ? y.size() : 0, takes_state_ ? z.size() : 0, {}};
  if (takes_state_ && y.size() == 0) {
    detail::refuse("A rate takes (t, y), but this model has no state. Take t alone.");
  }
  if (shape_) {
    std::vector<const double*> in{&t};
    for (const Vector* vector : {&y, &z}) {
      for (const double& entry : *vector) in.push_back(&entry);
    }
    opaque.shape = shape_({1, y.size(), z.size(), {}, in.data(), nullptr});
  }
  return detail::Formula::calling(std::move(opaque));
}

}  // namespace variates
