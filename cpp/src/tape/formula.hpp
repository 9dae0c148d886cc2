#pragma once

#include <memory>
#include <string>
#include <vector>

#include "tape/expression.hpp"

namespace variates::detail {

/// A user's function, recorded. Input 0 is t; then come the entries of y, and those of z.
struct Formula {
  Formula(std::shared_ptr<const Graph> recorded, std::vector<NodeId> results, Shape result_shape);

  /// A single call of `function`.
  static std::shared_ptr<const Formula> calling(Opaque function);

  /// A faster copy, in which only the `decisive` nodes and all that they depend on stay exact.
  [[nodiscard]] std::shared_ptr<const Formula> relaxed(std::vector<NodeId> decisive) const;

  /// The function at other expressions.
  [[nodiscard]] Expressions operator()(const Expressions& arguments) const;

  /// Its exact derivative along `direction`. Not for an opaque one.
  [[nodiscard]] Expressions derivative(const Expressions& arguments,
                                       const Expressions& direction) const;

  [[nodiscard]] bool is_opaque() const { return graph->calls_back(); }

  [[nodiscard]] bool reads(Index input) const;

  /// The highest input that it reads; -1 if it is constant.
  [[nodiscard]] Index last_input() const;

  std::shared_ptr<const Graph> graph;
  std::vector<NodeId> outputs;
  std::vector<NodeId> order;  // of the nodes that the outputs need
  Shape shape;
};

using FormulaPtr = std::shared_ptr<const Formula>;

/// The formula of a tape that is to be given so many inputs. It refuses a callable.
FormulaPtr tape_of(const Function& function, Index inputs);

/// "a number", "3 values" or "a 3 x 2 matrix"
std::string describe(const Shape& shape);

}  // namespace variates::detail
