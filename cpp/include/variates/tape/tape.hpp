#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "variates/tape/function.hpp"

// A tape is a Function that is given as a list of operations. The library runs it with SIMD
// instructions, and derives exact slopes and the bounds of rates from it. Its input 0 is t; then
// come the entries of y, and those of z.
namespace variates {

namespace detail {
class Graph;
}

/// A matrix in compressed rows: row k has the entries from starts[k] up to starts[k + 1].
struct SparseRows {
  Index columns = 0;
  std::vector<Index> starts = {};
  std::vector<Index> indices = {};
  std::vector<double> weights = {};
};

/// Writes tapes, one operation at a time. Equal operations share a node. Copies share all nodes.
class TapeBuilder {
 public:
  /// Node 0 is the constant 0.
  using Node = std::int32_t;
  using Nodes = std::vector<Node>;

  TapeBuilder();

  Node constant(double value);
  Node input(Index number);

  /// The second operand of "entry", which looks up an index and gives NaN beyond the ends, or of
  /// "search", which counts the ascending values that are not above a number.
  Node table(std::vector<double> values);

  /// An operation with NumPy's name, such as "add", "exp", "less" or "where". Truths are 0 and 1.
  Node apply(std::string_view operation, Node a, Node b = 0, Node c = 0);

  /// The product of a constant matrix with each of some vectors.
  std::vector<Nodes> products(const RowMatrix& matrix, const std::vector<Nodes>& vectors);
  std::vector<Nodes> products(const SparseRows& matrix, const std::vector<Nodes>& vectors);

  /// Nothing unless the node is a constant.
  [[nodiscard]] std::optional<double> value_of(Node node) const;

  /// `shape` has no length for a number, one for a vector, and two for a matrix, whose outputs go
  /// row by row. The `exact` nodes get the standard library's bits, and the others faster kernels.
  [[nodiscard]] Function function(Nodes outputs, const std::vector<Index>& shape = {},
                                  Nodes exact = {}) const;

 private:
  std::shared_ptr<detail::Graph> graph_;
};

/// One step of a tape. Its operands are positions of earlier steps.
struct TapeStep {
  /// One of TapeBuilder::apply, or "constant", "input", "product", or "row" of a product.
  std::string_view operation;
  std::vector<Index> operands = {};

  /// A constant's value, or the number of an input or a row.
  double value = 0;

  std::vector<double> table = {};  ///< Of "entry" and "search", which have one operand here.
  SparseRows matrix = {};          ///< Of "product", whose operands are the vector.
};

struct TapeListing {
  std::vector<TapeStep> steps;
  std::vector<Index> outputs;
};

[[nodiscard]] TapeListing list_tape(const Function& tape);

/// `arguments` has a row for each input, and a column for each point. The result has a row for each
/// output: its values, or with `by` its derivatives by that input.
[[nodiscard]] RowMatrix evaluate_tape(const Function& tape, const RowMatrix& arguments,
                                      std::optional<Index> by = std::nullopt);

/// Bounds on the first output, where it is not NaN, for inputs within these ranges.
[[nodiscard]] std::pair<double, double> enclose_tape(
    const Function& tape, const std::vector<std::pair<double, double>>& ranges);

/// Evaluates `count` points at once. `in` has a row for each input, and `out` one for each output.
using BatchCall = std::function<void(Index count, const double* const* in, double* const* out)>;

/// A function that is no tape, but takes many points in a call. `shape` is as for a tape.
[[nodiscard]] Function batch_function(BatchCall call, Index states, Index noises,
                                      const std::vector<Index>& shape);

}  // namespace variates
