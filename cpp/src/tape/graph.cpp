#include "tape/graph.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/checks.hpp"
#include "core/hash.hpp"
#include "tape/expression.hpp"

namespace variates::detail {
namespace {

constexpr NodeId most_nodes = 2'000'000;

std::uint64_t bits(double x) { return std::bit_cast<std::uint64_t>(x); }

}  // namespace

bool Node::operator==(const Node& other) const {
  return op == other.op && in == other.in && bits(value) == bits(other.value) &&
         is_exact == other.is_exact;
}

std::size_t Graph::Hash::operator()(const Node& node) const {
  std::uint64_t key = hash(bits(node.value), static_cast<std::uint64_t>(node.op));
  for (const NodeId id : node.in) key = hash(key, id);
  return key;
}

NodeId Graph::intern(const Node& node) {
  if (size() == most_nodes) {
    refuse("One step of this model takes more than ", most_nodes,
           " operations. Use fewer state variables, or the scheme \"euler\".");
  }
  const auto [place, is_new] = known_.try_emplace(node, size());
  if (is_new) nodes_.push_back(node);
  return place->second;
}

std::optional<double> Graph::value_of(NodeId id) const {
  return nodes_[id].op == Op::constant ? std::optional(nodes_[id].value) : std::nullopt;
}

NodeId Graph::apply(Op op, NodeId a, NodeId b, NodeId c) {
  if (value_of(a) && value_of(b) && value_of(c)) {
    return constant(evaluate(op, nodes_[a].value, nodes_[b].value, nodes_[c].value));
  }
  if (const auto simpler = simplified(op, a, b, c)) return *simpler;
  if ((op == Op::add || op == Op::multiply) && a > b) std::swap(a, b);
  return intern({op, {a, b, c}, 0});
}

NodeId Graph::apply_exactly(Op op, NodeId a, NodeId b, NodeId c) {
  if (value_of(a) && value_of(b) && value_of(c)) {
    return constant(evaluate_exactly(op, nodes_[a].value, nodes_[b].value, nodes_[c].value));
  }
  if (const auto same = equivalent(op, a, b, c)) return *same;
  if (op == Op::power && value_of(b) == 2.0) return apply_exactly(Op::multiply, a, a);
  if (op == Op::power && value_of(b) == 0.5) return apply_exactly(Op::sqrt, a);
  if ((op == Op::add || op == Op::multiply) && a > b) std::swap(a, b);
  return intern({op, {a, b, c}, 0, true});
}

// An existing node that has the same value for all inputs, though -0 + 0 keeps its sign.
std::optional<NodeId> Graph::equivalent(Op op, NodeId a, NodeId b, NodeId c) {
  switch (op) {
    case Op::add:
      if (a == 0 || b == 0) return a + b;
      break;
    case Op::subtract:
      if (b == 0) return a;
      break;
    case Op::multiply:
      if (value_of(a) == 1.0) return b;
      [[fallthrough]];
    case Op::divide:
    case Op::power:
      if (value_of(b) == 1.0) return a;
      break;
    case Op::negative:
      if (nodes_[a].op == Op::negative) return nodes_[a].in[0];
      break;
    case Op::minimum:
    case Op::maximum:
      if (value_of(b) == (op == Op::minimum ? INFINITY : -INFINITY)) return a;
      break;
    case Op::where:
      if (value_of(a) || b == c) return a == 0 ? c : b;
      break;
    default:
      break;
  }
  return std::nullopt;
}

// A cheaper node, which may differ in rounding, in the sign of zero, or where an operand is not
// finite.
std::optional<NodeId> Graph::simplified(Op op, NodeId a, NodeId b, NodeId c) {
  if (const auto same = equivalent(op, a, b, c)) return same;
  switch (op) {
    case Op::subtract:
      if (a == b) return 0;
      if (a == 0) return apply(Op::negative, b);
      break;
    case Op::chain:
      if (value_of(a) || std::isfinite(value_of(b).value_or(NAN))) return apply(Op::multiply, a, b);
      break;
    case Op::multiply:
      if (a == 0 || b == 0) return 0;
      break;
    case Op::divide:
      if (a == 0) return a;
      break;
    case Op::power:
      if (value_of(b)) return simplified_power(a, nodes_[b].value);
      break;
    default:
      return expanded(op, a);
  }
  return std::nullopt;
}

// The functions that have no SIMD kernel of their own, but follow from some that do.
std::optional<NodeId> Graph::expanded(Op op, NodeId a) {
  const Expression x{this, a};
  const auto of = [](Op function, Expression argument) {
    return detail::apply(function, argument);
  };
  // clang-format off
  switch (op) {
    case Op::tan: return (of(Op::sin, x) / of(Op::cos, x)).id;
    case Op::sinh: return (0.5 * (of(Op::expm1, x) - of(Op::expm1, -x))).id;
    case Op::cosh: return (0.5 * (of(Op::exp, x) + of(Op::exp, -x))).id;
    case Op::arccosh: return of(Op::log1p, -1 + x + of(Op::sqrt, -1 + x) * of(Op::sqrt, 1 + x)).id;
    case Op::arctanh: return (0.5 * (of(Op::log1p, x) - of(Op::log1p, -x))).id;
    default: return std::nullopt;
  }
  // clang-format on
}

// Small whole and half powers become products and a square root.
std::optional<NodeId> Graph::simplified_power(NodeId base, double exponent) {
  if (!(std::abs(exponent) <= 64) || 2 * exponent != std::floor(2 * exponent)) return std::nullopt;
  const int halves = static_cast<int>(2 * std::abs(exponent));
  NodeId product = halves % 2 == 1 ? apply(Op::sqrt, base) : constant(1);
  for (int rest = halves / 2; rest > 0; rest /= 2) {
    if (rest % 2 == 1) product = apply(Op::multiply, product, base);
    base = apply(Op::multiply, base, base);
  }
  return exponent < 0 ? apply(Op::divide, constant(1), product) : product;
}

NodeId Graph::table(std::vector<double> values) {
  return constant(tables_.emplace_back(std::make_shared<LookupTable>(std::move(values)))->handle());
}

void Graph::share_tables(const Graph& other) {
  if (other.tables_.empty() || std::ranges::count(tables_, other.tables_.back()) > 0) return;
  tables_.insert(tables_.end(), other.tables_.begin(), other.tables_.end());
}

NodeId Graph::call(const Call& call) {
  const auto [place, is_new] = known_calls_.try_emplace({call.function.get(), call.arguments});
  if (is_new) {
    place->second = intern({Op::call, {}, static_cast<double>(calls_.size())});
    calls_.push_back(call);
  }
  return place->second;
}

NodeId Graph::result(NodeId call, Index number) {
  return intern({Op::result, {call}, static_cast<double>(number)});
}

std::shared_ptr<const Opaque> product_with(LinearMap matrix) {
  const auto map = std::make_shared<const LinearMap>(std::move(matrix));
  const auto batch = [map](const Calls& calls) {
    map->apply(calls.count, calls.in + 1, calls.out);
  };
  return std::make_shared<Opaque>(Opaque{batch, map->columns(), 0, {1, map->rows(), 1}, map});
}

// Written out, a product with few terms is as fast, and its zeros simplify whatever follows.
std::vector<NodeId> Graph::product(const std::shared_ptr<const Opaque>& map,
                                   std::span<const NodeId> x) {
  const LinearMap& matrix = *map->matrix;
  std::vector<NodeId> results(matrix.rows());
  const Index used = std::ranges::count_if(x, [](NodeId id) { return id != 0; });
  if (used > 2 && matrix.size() > 64 + 3 * matrix.rows()) {
    Call whole{map, {0}};
    whole.arguments.insert(whole.arguments.end(), x.begin(), x.end());
    const NodeId id = call(whole);
    for (Index row = 0; row < matrix.rows(); ++row) results[row] = result(id, row);
    return results;
  }
  for (Index row = 0; used > 0 && row < matrix.rows(); ++row) {
    for (const auto& [column, weight] : matrix.row(row)) {
      if (x[column] == 0) continue;
      results[row] = apply(Op::add, results[row], apply(Op::multiply, constant(weight), x[column]));
    }
  }
  return results;
}

bool Graph::calls_back() const {
  return std::ranges::any_of(calls_, [](const Call& each) { return !each.function->matrix; });
}

std::vector<bool> Graph::following_from(Index count) const {
  std::vector<bool> follows(nodes_.size());
  for (NodeId id = 0; id < size(); ++id) {
    const Node& node = nodes_[id];
    const auto [a, b, c] = node.in;
    follows[id] = node.op == Op::constant || (node.op == Op::input && node.number() < count) ||
                  (arity(node.op) > 0 && follows[a] && follows[b] && follows[c]);
  }
  return follows;
}

std::vector<NodeId> Graph::frontier(std::span<const NodeId> outputs,
                                    const std::vector<bool>& marked) const {
  std::vector<NodeId> found;
  const auto note = [&](NodeId id) {
    if (marked[id] && !value_of(id)) found.push_back(id);
  };
  std::ranges::for_each(outputs, note);
  for (const NodeId id : needed_for(outputs)) {
    if (!marked[id]) std::ranges::for_each(operands(id), note);
  }
  std::ranges::sort(found);
  found.erase(std::unique(found.begin(), found.end()), found.end());
  return found;
}

std::span<const NodeId> Graph::operands(NodeId id) const {
  if (nodes_[id].op == Op::call) return call_at(id).arguments;
  return std::span(nodes_[id].in).first(arity(nodes_[id].op));
}

std::vector<NodeId> Graph::needed_for(std::span<const NodeId> outputs,
                                      std::span<const NodeId> given) const {
  std::vector<bool> needed(nodes_.size());
  std::vector<bool> is_given(nodes_.size());
  for (const NodeId id : given) is_given[id] = true;
  for (const NodeId id : outputs) needed[id] = true;
  std::vector<NodeId> order;
  for (NodeId id = size() - 1; id >= 0; --id) {
    if (!needed[id]) continue;
    order.push_back(id);
    if (is_given[id]) continue;
    for (const NodeId operand : operands(id)) needed[operand] = true;
  }
  std::ranges::reverse(order);
  return order;
}

}  // namespace variates::detail
