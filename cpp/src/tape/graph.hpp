#pragma once

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "tape/op.hpp"
#include "tape/table.hpp"
#include "variates/tape/function.hpp"

namespace variates::detail {

using NodeId = std::int32_t;

struct Node {
  Op op;
  std::array<NodeId, 3> in;
  double value;  // A constant's value, or the number of an input, a call or a result.

  [[nodiscard]] Index number() const { return static_cast<Index>(value); }
  bool operator==(const Node& other) const;
};

/// A function that can only be called.
struct Opaque {
  Batch batch;
  Index states;
  Index noises;
  Shape shape;
};

struct Call {
  std::shared_ptr<const Opaque> function;
  std::vector<NodeId> arguments;
};

/// Expressions, each after its operands. Equal ones share a node, and trivial ones are simplified
/// away, so a sparse model costs only its non-zero terms. Node 0 is the constant 0.
class Graph {
 public:
  Graph() { constant(0); }

  NodeId constant(double value) { return intern({Op::constant, {}, value + 0.0}); }
  NodeId input(Index number) { return intern({Op::input, {}, static_cast<double>(number)}); }
  NodeId apply(Op op, NodeId a, NodeId b = 0, NodeId c = 0);

  /// The constant that names a new table.
  NodeId table(std::vector<double> values);

  /// For nodes that are copied from `other`.
  void share_tables(const Graph& other);
  [[nodiscard]] const LookupTables& tables() const { return tables_; }

  NodeId call(const Call& call);
  NodeId result(NodeId call, Index number);

  [[nodiscard]] NodeId size() const { return static_cast<NodeId>(nodes_.size()); }
  [[nodiscard]] const Node& operator[](NodeId id) const { return nodes_[id]; }
  [[nodiscard]] const Call& call_at(NodeId id) const { return calls_[nodes_[id].number()]; }
  [[nodiscard]] bool has_calls() const { return !calls_.empty(); }
  [[nodiscard]] std::optional<double> value_of(NodeId id) const;
  [[nodiscard]] std::span<const NodeId> operands(NodeId id) const;

  /// The nodes that `outputs` depend on, in order.
  [[nodiscard]] std::vector<NodeId> needed_for(std::span<const NodeId> outputs) const;

 private:
  struct Hash {
    std::size_t operator()(const Node& node) const;
  };

  NodeId intern(const Node& node);
  std::optional<NodeId> simplified(Op op, NodeId a, NodeId b, NodeId c);
  std::optional<NodeId> simplified_power(NodeId base, double exponent);

  std::vector<Node> nodes_;
  std::unordered_map<Node, NodeId, Hash> known_;
  LookupTables tables_;
  std::vector<Call> calls_;
  std::map<std::pair<const Opaque*, std::vector<NodeId>>, NodeId> known_calls_;
};

}  // namespace variates::detail
