#pragma once

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "tape/linear_map.hpp"
#include "tape/op.hpp"
#include "tape/table.hpp"
#include "variates/tape/function.hpp"

namespace variates::detail {

using NodeId = std::int32_t;

struct Node {
  Op op;
  std::array<NodeId, 3> in;
  double value;  // A constant's value, or the number of an input, a call or a result.

  /// Whether it must have Python's bits: it is then neither approximated, rewritten nor fused.
  bool is_exact = false;

  [[nodiscard]] Index number() const { return static_cast<Index>(value); }
  bool operator==(const Node& other) const;
};

/// A function that can only be called.
struct Opaque {
  Batch batch;
  Index states;
  Index noises;
  Shape shape;

  /// Set if it is the product of this matrix with y, which has derivatives and bounds after all.
  std::shared_ptr<const LinearMap> matrix = nullptr;
};

std::shared_ptr<const Opaque> product_with(LinearMap matrix);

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

  /// Makes an exact node. It simplifies only where that changes no value.
  NodeId apply_exactly(Op op, NodeId a, NodeId b = 0, NodeId c = 0);

  /// The constant that names a new table.
  NodeId table(std::vector<double> values);

  /// For nodes that are copied from `other`.
  void share_tables(const Graph& other);
  [[nodiscard]] const LookupTables& tables() const { return tables_; }

  NodeId call(const Call& call);
  NodeId result(NodeId call, Index number);

  /// The product of a matrix with x: one operation, unless it has only a few terms.
  std::vector<NodeId> product(const std::shared_ptr<const Opaque>& map, std::span<const NodeId> x);

  [[nodiscard]] NodeId size() const { return static_cast<NodeId>(nodes_.size()); }
  [[nodiscard]] const Node& operator[](NodeId id) const { return nodes_[id]; }
  [[nodiscard]] const Call& call_at(NodeId id) const { return calls_[nodes_[id].number()]; }
  [[nodiscard]] bool has_calls() const { return !calls_.empty(); }
  [[nodiscard]] bool calls_back() const;
  [[nodiscard]] std::optional<double> value_of(NodeId id) const;
  [[nodiscard]] std::span<const NodeId> operands(NodeId id) const;

  /// The nodes that `outputs` depend on, in order, without what only `given` nodes need.
  [[nodiscard]] std::vector<NodeId> needed_for(std::span<const NodeId> outputs,
                                               std::span<const NodeId> given = {}) const;

  /// For each node, whether it follows from constants and the first `count` inputs, with no call.
  [[nodiscard]] std::vector<bool> following_from(Index count) const;

  /// Those of the `marked` nodes, constants aside, that are outputs or that other nodes use.
  [[nodiscard]] std::vector<NodeId> frontier(std::span<const NodeId> outputs,
                                             const std::vector<bool>& marked) const;

 private:
  struct Hash {
    std::size_t operator()(const Node& node) const;
  };

  NodeId intern(const Node& node);
  std::optional<NodeId> simplified(Op op, NodeId a, NodeId b, NodeId c);
  std::optional<NodeId> equivalent(Op op, NodeId a, NodeId b, NodeId c);
  std::optional<NodeId> expanded(Op op, NodeId a);
  std::optional<NodeId> simplified_power(NodeId base, double exponent);

  std::vector<Node> nodes_;
  std::unordered_map<Node, NodeId, Hash> known_;
  LookupTables tables_;
  std::vector<Call> calls_;
  std::map<std::pair<const Opaque*, std::vector<NodeId>>, NodeId> known_calls_;
};

}  // namespace variates::detail
