#include "bindings.hpp"
#include "core/checks.hpp"
#include "core/rows.hpp"
#include "sde/visits.hpp"
#include "tape/interval.hpp"
#include "tape/program.hpp"

namespace variates::bindings {
namespace {

using detail::Graph;
using detail::NodeId;
using detail::Op;

detail::Shape shape_from(const std::vector<Index>& lengths) {
  return {static_cast<int>(lengths.size()), lengths.empty() ? 1 : lengths[0],
          lengths.size() < 2 ? 1 : lengths[1]};
}

// `call` takes an array with a row for each argument, and gives one with a row for each result.
Function calling_back(const py::object& call, Index states, Index noises,
                      const std::vector<Index>& shape) {
  const auto batch = [kept = shared_reference(call)](const detail::Calls& calls) {
    const Locked gil;
    OutputArray in({1 + calls.states + calls.noises, calls.count});
    for (Index row = 0; row < in.shape(0); ++row) {
      std::copy_n(calls.in[row], calls.count, in.mutable_data(row));
    }
    const InputArray out = call_python(kept.get(), py::make_tuple(in));
    if (out.size() != calls.shape.size() * calls.count) {
      detail::refuse("A function gave ", out.size(), " values for ", calls.count, " paths.");
    }
    for (Index row = 0; row < calls.shape.size(); ++row) {
      std::copy_n(out.data() + row * calls.count, calls.count, calls.out[row]);
    }
  };
  return Function(detail::Formula::calling({batch, states, noises, shape_from(shape)}));
}

// The values, and then the derivatives by the input `by` if there is one, at each column of `in`.
RowMatrix evaluated(const Function& function, const RowMatrix& in, std::optional<Index> by) {
  const detail::FormulaPtr formula = function.formula(0, {}, {});
  Graph graph;
  const detail::Expressions arguments = detail::inputs(graph, 0, in.rows());
  detail::Expressions direction(in.rows(), arguments.at(0).constant(0));
  if (by) direction.at(*by) = arguments[0].constant(1);
  const auto outputs = by ? formula->derivative(arguments, direction) : (*formula)(arguments);
  detail::Rows rows;
  rows.reserve(in.rows() + std::ssize(outputs), in.cols());
  for (Index k = 0; k < in.rows(); ++k) std::ranges::copy(in.row(k), rows[k]);
  detail::Workspace workspace;
  detail::Program(outputs, detail::Program::Rounding::separate)
      .run(workspace, in.cols(), rows.from(), rows.from(in.rows()));
  RowMatrix out(outputs.size(), in.cols());
  for (Index k = 0; k < out.rows(); ++k) std::copy_n(rows[in.rows() + k], in.cols(), &out(k, 0));
  return out;
}

std::pair<double, double> enclosure(const Function& function,
                                    const std::vector<std::pair<double, double>>& ranges) {
  std::vector<detail::Interval> inputs;
  inputs.reserve(ranges.size());
  for (const auto& [low, high] : ranges) inputs.push_back({low, high});
  const auto [low, high] = detail::enclose(*function.formula(0, {}, {}), inputs);
  return {low, high};
}

using Vectors = std::vector<std::vector<NodeId>>;

Vectors products(Graph& graph, detail::LinearMap matrix, const Vectors& vectors) {
  const auto map = detail::product_with(std::move(matrix));
  Vectors results;
  results.reserve(vectors.size());
  for (const std::vector<NodeId>& x : vectors) results.push_back(graph.product(map, x));
  return results;
}

// The matrix is in compressed rows.
Vectors sparse_products(Graph& graph, Index columns, const Input<Index>& starts,
                        const Input<Index>& indices, const InputArray& weights,
                        const Vectors& vectors) {
  std::vector<detail::LinearMap::Entry> entries(weights.size());
  for (Index k = 0; k < weights.size(); ++k) entries[k] = {indices.data()[k], weights.data()[k]};
  return products(graph,
                  {columns, {starts.data(), starts.data() + starts.size()}, std::move(entries)},
                  vectors);
}

// Of a model that has no state.
detail::Visits visits_at(const InputArray& times) {
  detail::Visits visits;
  for (Index k = 0; k < times.size(); ++k) visits.see(0, times.data()[k], nullptr, 0, {});
  return visits;
}

void register_operations(py::module_& module) {
  static constexpr std::array names{
      "negative",   "absolute", "floor",     "sqrt",    "cbrt",   "exp",      "expm1",    "log",
      "log1p",      "sin",      "cos",       "tanh",    "arcsin", "arccos",   "arctan",   "arcsinh",
      "erf",        "erfc",     "exp2",      "log2",    "log10",  "tan",      "sinh",     "cosh",
      "arccosh",    "arctanh",  "to_single", "to_half", "add",    "subtract", "multiply", "divide",
      "chain",      "power",    "remainder", "arctan2", "hypot",  "minimum",  "maximum",  "less",
      "less_equal", "equal",    "entry",     "search",  "where",  "fma"};
  constexpr int first = static_cast<int>(Op::negative);
  static_assert(first + names.size() - 1 == static_cast<int>(Op::fma));
  py::dict codes;
  for (int code = first; const char* name : names) codes[name] = code++;
  module.attr("operations") = codes;
}

}  // namespace

void register_tape(py::module_& module) {
  register_operations(module);
  py::class_<Function>(module, "Function", py::module_local())
      .def(py::init())
      .def(py::init<double>(), "constant"_a)
      .def_static("calling", calling_back, "call"_a, "states"_a, "noises"_a, "shape"_a)
      .def("evaluate", evaluated, "arguments"_a, "by"_a = py::none())
      .def("enclose", enclosure, "ranges"_a);

  py::class_<Graph, std::shared_ptr<Graph>>(module, "Graph", py::module_local())
      .def(py::init())
      .def("constant", &Graph::constant)
      .def("input", &Graph::input)
      .def("value_of", &Graph::value_of)
      .def("table",
           [](Graph& self, const InputArray& values) {
             return self.table({values.data(), values.data() + values.size()});
           })
      .def("constants",
           [](Graph& self, const InputArray& values) {
             std::vector<NodeId> nodes(values.size());
             for (Index k = 0; NodeId& node : nodes) node = self.constant(values.data()[k++]);
             return nodes;
           })
      .def(
          "dense_product",
          [](Graph& self, const RowMatrix& matrix, const Vectors& vectors) {
            return products(self, detail::LinearMap(matrix), vectors);
          },
          "matrix"_a, "vectors"_a)
      .def("sparse_product", sparse_products, "columns"_a, "starts"_a, "indices"_a, "weights"_a,
           "vectors"_a)
      .def("apply", [](Graph& self, int op, NodeId a, NodeId b,
                       NodeId c) { return self.apply_exactly(static_cast<Op>(op), a, b, c); })
      .def(
          "function",
          [](const std::shared_ptr<Graph>& self, std::vector<NodeId> outputs,
             const std::vector<Index>& shape, std::vector<NodeId> decisive) {
            const detail::Formula exact(self, std::move(outputs), shape_from(shape));
            return Function(exact.relaxed(std::move(decisive)));
          },
          "outputs"_a, "shape"_a, "decisive"_a = std::vector<NodeId>());
  module.def("visits_at", visits_at, "times"_a);
}

}  // namespace variates::bindings
