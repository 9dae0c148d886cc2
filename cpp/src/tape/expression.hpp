#pragma once

#include <vector>

#include "tape/graph.hpp"

namespace variates::detail {

/// A node, with arithmetic that adds to its graph.
struct Expression {
  Graph* graph;
  NodeId id;

  [[nodiscard]] Expression constant(double value) const { return {graph, graph->constant(value)}; }
  [[nodiscard]] bool is_zero() const { return id == 0; }
};

using Expressions = std::vector<Expression>;

inline Expression apply(Op op, Expression a) { return {a.graph, a.graph->apply(op, a.id)}; }

inline Expression apply(Op op, Expression a, Expression b) {
  return {a.graph, a.graph->apply(op, a.id, b.id)};
}

inline Expression where(Expression condition, Expression a, Expression b) {
  return {a.graph, a.graph->apply(Op::where, condition.id, a.id, b.id)};
}

inline Expression abs(Expression a) { return apply(Op::absolute, a); }

/// The maximum, for values that are never below 0.
inline Expression larger(Expression a, Expression b) {
  if (a.is_zero() || b.is_zero() || a.id == b.id) return a.is_zero() ? b : a;
  return apply(Op::maximum, a, b);
}

inline Expression operator-(Expression a) { return apply(Op::negative, a); }
inline Expression operator+(Expression a, Expression b) { return apply(Op::add, a, b); }
inline Expression operator-(Expression a, Expression b) { return apply(Op::subtract, a, b); }
inline Expression operator*(Expression a, Expression b) { return apply(Op::multiply, a, b); }
inline Expression operator/(Expression a, Expression b) { return apply(Op::divide, a, b); }
inline Expression operator<(Expression a, Expression b) { return apply(Op::less, a, b); }
inline Expression operator+(double a, Expression b) { return b.constant(a) + b; }
inline Expression operator-(double a, Expression b) { return b.constant(a) - b; }
inline Expression operator*(double a, Expression b) { return b.constant(a) * b; }
inline Expression operator/(double a, Expression b) { return b.constant(a) / b; }

inline Expressions operator+(Expressions a, const Expressions& b) {
  for (std::size_t k = 0; k < a.size(); ++k) a[k] = a[k] + b[k];
  return a;
}

inline Expressions operator-(Expressions a, const Expressions& b) {
  for (std::size_t k = 0; k < a.size(); ++k) a[k] = a[k] - b[k];
  return a;
}

inline Expressions operator*(Expression factor, Expressions a) {
  for (Expression& entry : a) entry = factor * entry;
  return a;
}

inline Expressions operator*(double factor, Expressions a) {
  for (Expression& entry : a) entry = factor * entry;
  return a;
}

/// The inputs numbered from `first` on.
inline Expressions inputs(Graph& graph, Index first, Index count) {
  Expressions all;
  for (Index k = 0; k < count; ++k) all.push_back({&graph, graph.input(first + k)});
  return all;
}

inline Expressions joined(Expressions a, const Expressions& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

inline Expressions expressions_of(Graph& graph, std::span<const NodeId> ids) {
  Expressions all;
  all.reserve(ids.size());
  for (const NodeId id : ids) all.push_back({&graph, id});
  return all;
}

inline std::vector<NodeId> ids_of(const Expressions& expressions) {
  std::vector<NodeId> ids;
  ids.reserve(expressions.size());
  for (const Expression& expression : expressions) ids.push_back(expression.id);
  return ids;
}

}  // namespace variates::detail
