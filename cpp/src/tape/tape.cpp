#include "variates/tape/tape.hpp"

#include <algorithm>

#include "core/checks.hpp"
#include "core/rows.hpp"
#include "tape/interval.hpp"
#include "tape/program.hpp"

namespace variates {
namespace detail {
namespace {

constexpr std::array<std::string_view, 46> operation_names{
    "negative",   "absolute", "floor",     "sqrt",    "cbrt",   "exp",      "expm1",    "log",
    "log1p",      "sin",      "cos",       "tanh",    "arcsin", "arccos",   "arctan",   "arcsinh",
    "erf",        "erfc",     "exp2",      "log2",    "log10",  "tan",      "sinh",     "cosh",
    "arccosh",    "arctanh",  "to_single", "to_half", "add",    "subtract", "multiply", "divide",
    "chain",      "power",    "remainder", "arctan2", "hypot",  "minimum",  "maximum",  "less",
    "less_equal", "equal",    "entry",     "search",  "where",  "fma"};
constexpr int first_named = static_cast<int>(Op::negative);
static_assert(first_named + operation_names.size() - 1 == static_cast<int>(Op::fma));

Op operation_named(std::string_view name) {
  const Index place = std::ranges::find(operation_names, name) - operation_names.begin();
  if (place == std::ssize(operation_names)) {
    std::string all;
    for (const std::string_view each : operation_names) all += text(all.empty() ? "" : ", ", each);
    refuse("operation = \"", name, "\" must be one of ", all, ".");
  }
  return static_cast<Op>(first_named + place);
}

Shape shape_with(const std::vector<Index>& lengths) {
  check_between("The number of lengths in shape", static_cast<double>(lengths.size()), 0, 2);
  for (const Index each : lengths) check_between("A length", static_cast<double>(each), 0, 1e9);
  return {static_cast<int>(lengths.size()), lengths.empty() ? 1 : lengths[0],
          lengths.size() < 2 ? 1 : lengths[1]};
}

void check_nodes(const Graph& graph, std::span<const NodeId> nodes) {
  for (const NodeId id : nodes) {
    if (id < 0 || id >= graph.size()) refuse("Node ", id, " is not one that this builder made.");
  }
}

std::vector<TapeBuilder::Nodes> products_in(Graph& graph, LinearMap matrix,
                                            const std::vector<TapeBuilder::Nodes>& vectors) {
  const auto map = product_with(std::move(matrix));
  std::vector<TapeBuilder::Nodes> results;
  results.reserve(vectors.size());
  for (const TapeBuilder::Nodes& x : vectors) {
    if (std::ssize(x) != map->states) {
      refuse("A vector has ", x.size(), " nodes, but matrix has ", map->states, " columns.");
    }
    check_nodes(graph, x);
    results.push_back(graph.product(map, x));
  }
  return results;
}

SparseRows sparse_rows_of(const LinearMap& map) {
  SparseRows matrix{map.columns(), {0}};
  for (Index row = 0; row < map.rows(); ++row) {
    for (const auto& [column, weight] : map.row(row)) {
      matrix.indices.push_back(column);
      matrix.weights.push_back(weight);
    }
    matrix.starts.push_back(std::ssize(matrix.weights));
  }
  return matrix;
}

// `places` has the position in the listing of each earlier node.
TapeStep listed_step(const Graph& graph, NodeId id, const std::vector<Index>& places) {
  const Node& node = graph[id];
  if (node.op == Op::constant) return {"constant", {}, node.value};
  if (node.op == Op::input) return {"input", {}, node.value};
  if (node.op == Op::result) return {"row", {places[node.in[0]]}, node.value};
  TapeStep step;
  for (const NodeId operand : graph.operands(id)) step.operands.push_back(places[operand]);
  if (node.op == Op::call) {
    step.operation = "product";
    step.operands.erase(step.operands.begin());  // A call's first argument is the time.
    step.matrix = sparse_rows_of(*graph.call_at(id).function->matrix);
    return step;
  }
  step.operation = operation_names.at(static_cast<int>(node.op) - first_named);
  if (node.op == Op::entry || node.op == Op::search) {
    step.operands.pop_back();
    step.table = LookupTable::of(graph[node.in[1]].value).values();
  }
  return step;
}

}  // namespace

FormulaPtr tape_of(const Function& function, Index inputs) {
  FormulaPtr formula = function.is_callable() ? nullptr : function.formula(0, {}, {});
  if (!formula || formula->is_opaque()) refuse("tape is a callable. Make it with a TapeBuilder.");
  if (const Index needed = std::max<Index>(formula->last_input(), 0) + 1; inputs < needed) {
    refuse("tape reads ", needed, " inputs, t among them, but is given ", inputs, ".");
  }
  return formula;
}

}  // namespace detail

TapeBuilder::TapeBuilder() : graph_(std::make_shared<detail::Graph>()) {}

TapeBuilder::Node TapeBuilder::constant(double value) { return graph_->constant(value); }

TapeBuilder::Node TapeBuilder::input(Index number) {
  detail::check_between("number", static_cast<double>(number), 0, 1e9);
  return graph_->input(number);
}

TapeBuilder::Node TapeBuilder::table(std::vector<double> values) {
  return graph_->table(std::move(values));
}

TapeBuilder::Node TapeBuilder::apply(std::string_view operation, Node a, Node b, Node c) {
  using detail::Op;
  const Op op = detail::operation_named(operation);
  detail::check_nodes(*graph_, std::array{a, b, c});
  const auto is_named = [&](const auto& table) { return graph_->value_of(b) == table->handle(); };
  // The table that is wanted is nearly always the latest.
  if ((op == Op::entry || op == Op::search) &&
      std::none_of(graph_->tables().rbegin(), graph_->tables().rend(), is_named)) {
    detail::refuse("The second operand of \"", operation, "\" must be a node from table().");
  }
  return graph_->apply_exactly(op, a, arity(op) > 1 ? b : 0, arity(op) > 2 ? c : 0);
}

std::vector<TapeBuilder::Nodes> TapeBuilder::products(const RowMatrix& matrix,
                                                      const std::vector<Nodes>& vectors) {
  return detail::products_in(*graph_, detail::LinearMap(matrix), vectors);
}

std::vector<TapeBuilder::Nodes> TapeBuilder::products(const SparseRows& matrix,
                                                      const std::vector<Nodes>& vectors) {
  const auto& [columns, starts, indices, weights] = matrix;
  if (starts.empty() || starts[0] != 0 || !std::ranges::is_sorted(starts) ||
      starts.back() != std::ssize(weights) || indices.size() != weights.size()) {
    detail::refuse("matrix has ", weights.size(),
                   " weights. It needs as many indices, and starts that rise from 0 to that.");
  }
  std::vector<detail::LinearMap::Entry> entries(weights.size());
  for (std::size_t k = 0; k < entries.size(); ++k) {
    detail::check_between("An index of matrix", static_cast<double>(indices[k]), 0,
                          static_cast<double>(columns - 1));
    entries[k] = {indices[k], weights[k]};
  }
  return detail::products_in(*graph_, {columns, starts, std::move(entries)}, vectors);
}

std::optional<double> TapeBuilder::value_of(Node node) const {
  detail::check_nodes(*graph_, std::array{node});
  return graph_->value_of(node);
}

Function TapeBuilder::function(Nodes outputs, const std::vector<Index>& shape, Nodes exact) const {
  const detail::Shape own = detail::shape_with(shape);
  if (own.size() != std::ssize(outputs)) {
    detail::refuse("outputs has ", outputs.size(), " nodes, but shape is that of ", describe(own),
                   ".");
  }
  detail::check_nodes(*graph_, outputs);
  return Function(detail::Formula(graph_, std::move(outputs), own).relaxed(std::move(exact)));
}

TapeListing list_tape(const Function& tape) {
  const detail::FormulaPtr formula = detail::tape_of(tape, std::numeric_limits<Index>::max());
  std::vector<Index> places(formula->graph->size());
  TapeListing listing;
  for (const detail::NodeId id : formula->order) {
    places[id] = std::ssize(listing.steps);
    listing.steps.push_back(detail::listed_step(*formula->graph, id, places));
  }
  for (const detail::NodeId id : formula->outputs) listing.outputs.push_back(places[id]);
  return listing;
}

RowMatrix evaluate_tape(const Function& tape, const RowMatrix& arguments, std::optional<Index> by) {
  const Index size = arguments.rows();
  const Index count = arguments.cols();
  const detail::FormulaPtr formula = detail::tape_of(tape, size);
  detail::Graph graph;
  const detail::Expressions in = detail::inputs(graph, 0, size);
  detail::Expressions direction(size, in[0].constant(0));
  if (by) {
    detail::check_between("by", static_cast<double>(*by), 0, static_cast<double>(size - 1));
    direction[*by] = in[0].constant(1);
  }
  const auto outputs = by ? formula->derivative(in, direction) : (*formula)(in);
  detail::Rows rows;
  rows.reserve(size + std::ssize(outputs), count);
  for (Index k = 0; k < size; ++k) std::copy_n(arguments.row(k).data(), count, rows[k]);
  detail::Workspace workspace;
  detail::Program(outputs, detail::Program::Rounding::separate)
      .run(workspace, count, rows.from(), rows.from(size));
  RowMatrix out(outputs.size(), count);
  for (Index k = 0; k < out.rows(); ++k) std::copy_n(rows[size + k], count, out.row(k).data());
  return out;
}

std::pair<double, double> enclose_tape(const Function& tape,
                                       const std::vector<std::pair<double, double>>& ranges) {
  const detail::FormulaPtr formula = detail::tape_of(tape, std::ssize(ranges));
  if (formula->outputs.empty()) detail::refuse("tape has no output to enclose.");
  std::vector<detail::Interval> intervals;
  intervals.reserve(ranges.size());
  for (const auto& [low, high] : ranges) intervals.push_back({low, high});
  const auto [low, high] = detail::enclose(*formula, intervals);
  return {low, high};
}

Function batch_function(BatchCall call, Index states, Index noises,
                        const std::vector<Index>& shape) {
  if (!call) detail::refuse("call is empty. Give it a callable.");
  detail::check_at_least("states", static_cast<double>(states), 0);
  detail::check_at_least("noises", static_cast<double>(noises), 0);
  const auto batch = [call = std::move(call)](const detail::Calls& calls) {
    call(calls.count, calls.in, calls.out);
  };
  return Function(detail::Formula::calling({batch, states, noises, detail::shape_with(shape)}));
}

}  // namespace variates
