#include "tape/merge.hpp"

#include <algorithm>
#include <bit>
#include <map>

namespace variates::detail {
namespace {

class Merger {
 public:
  /// A node of each variant's graph, or `absent` for a variant that doesn't need the result.
  using Nodes = std::vector<NodeId>;

  Merger(const std::vector<Expressions>& variants, Graph& graph, Index first, Index node_limit)
      : variants_(variants), graph_(graph), first_(first), node_limit_(node_limit) {}

  [[nodiscard]] bool has_failed() const { return has_failed_; }

  NodeId merge(const Nodes& nodes, int depth) {
    has_failed_ = has_failed_ || depth > deepest || graph_.size() > node_limit_;
    if (has_failed_) return 0;
    if (const auto known = known_.find(nodes); known != known_.end()) return known->second;
    return known_[nodes] = make(nodes, depth + 1);
  }

  [[nodiscard]] RowMatrix parameters() const {
    RowMatrix table(variants_.size(), parameters_.size());
    for (const auto& [values, number] : parameters_) {
      for (Index k = 0; k < table.rows(); ++k) table(k, number) = std::bit_cast<double>(values[k]);
    }
    return table;
  }

 private:
  static constexpr NodeId absent = -1;
  static constexpr int deepest = 200;

  [[nodiscard]] const Graph& graph_of(std::size_t k) const { return *variants_[k][0].graph; }

  // A sum or product has its constant last, so that like terms line up.
  [[nodiscard]] NodeId operand(std::size_t k, NodeId id, int place) const {
    const Node& node = graph_of(k)[id];
    const bool commutes = node.op == Op::add || node.op == Op::multiply;
    return node.in[commutes && graph_of(k).value_of(node.in[0]) ? 1 - place : place];
  }

  // Nodes with equal signatures are one operation on merged operands.
  [[nodiscard]] std::pair<Op, double> signature(std::size_t k, NodeId id) const {
    const Node& node = graph_of(k)[id];
    if (node.op == Op::entry || node.op == Op::search) {
      return {node.op, graph_of(k)[node.in[1]].value};
    }
    if (node.op == Op::input) return {node.op, node.value};
    return {node.op, node.is_exact ? 1 : 0};
  }

  NodeId make(const Nodes& nodes, int depth) {
    const std::size_t lead =
        std::ranges::find_if(nodes, [](NodeId id) { return id != absent; }) - nodes.begin();
    Nodes alike(nodes.size(), absent);
    Nodes others(nodes.size(), absent);
    for (std::size_t k = lead; k < nodes.size(); ++k) {
      if (nodes[k] == absent) continue;
      (signature(k, nodes[k]) == signature(lead, nodes[lead]) ? alike : others)[k] = nodes[k];
    }
    if (alike != nodes) {
      const NodeId choice =
          parameter([&](std::size_t k) { return alike[k] == absent ? 0.0 : 1.0; });
      const NodeId first = merge(alike, depth);
      return graph_.apply(Op::where, choice, first, merge(others, depth));
    }
    const Node& node = graph_of(lead)[nodes[lead]];
    if (node.op == Op::input) return graph_.input(node.number());
    if (node.op == Op::constant) {
      return parameter([&](std::size_t k) {
        return nodes[k] == absent ? node.value : graph_of(k)[nodes[k]].value;
      });
    }
    std::array<NodeId, 3> in{};
    for (int place = 0; place < arity(node.op); ++place) {
      for (std::size_t k = lead; k < nodes.size(); ++k) {
        if (nodes[k] != absent) others[k] = operand(k, nodes[k], place);
      }
      in[place] = merge(others, depth);
    }
    if (has_failed_) return 0;
    return node.is_exact ? graph_.apply_exactly(node.op, in[0], in[1], in[2])
                         : graph_.apply(node.op, in[0], in[1], in[2]);
  }

  template <class Value>
  NodeId parameter(Value value) {
    std::vector<std::uint64_t> values(variants_.size());
    for (std::size_t k = 0; k < values.size(); ++k) {
      values[k] = std::bit_cast<std::uint64_t>(value(k));
    }
    if (std::ranges::count(values, values[0]) == std::ssize(values)) {
      return graph_.constant(value(0));
    }
    const auto [place, is_new] = parameters_.try_emplace(values, std::ssize(parameters_));
    return graph_.input(first_ + place->second);
  }

  const std::vector<Expressions>& variants_;
  Graph& graph_;
  Index first_;
  Index node_limit_;
  bool has_failed_ = false;
  std::map<Nodes, NodeId> known_;
  std::map<std::vector<std::uint64_t>, Index> parameters_;
};

}  // namespace

std::optional<Merged> merged(const std::vector<Expressions>& variants, Index first,
                             Index node_limit) {
  Merged result{std::make_unique<Graph>(), {}, {}};
  for (const Expressions& variant : variants) {
    if (variant[0].graph->has_calls()) return std::nullopt;
    result.graph->share_tables(*variant[0].graph);
  }
  Merger merger(variants, *result.graph, first, node_limit);
  for (std::size_t output = 0; output < variants[0].size(); ++output) {
    Merger::Nodes nodes;
    for (const Expressions& variant : variants) nodes.push_back(variant[output].id);
    result.outputs.push_back({result.graph.get(), merger.merge(nodes, 0)});
  }
  if (merger.has_failed()) return std::nullopt;
  result.parameters = merger.parameters();
  return result;
}

}  // namespace variates::detail
