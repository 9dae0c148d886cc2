#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "tape/expression.hpp"

namespace variates::detail {

/// Several variants of a computation as one, in which each lane follows its own variant.
struct Merged {
  std::unique_ptr<Graph> graph;
  Expressions outputs;

  /// A row for each variant: the values of some further inputs, which make it that variant.
  RowMatrix parameters;
};

/// Shares what the variants have in common: where they differ in a constant alone, that becomes a
/// parameter, and where in more, both sides are computed. Parameters are the inputs from `first`
/// on. Gives nothing if that would take over `node_limit`, or if a variant makes calls.
std::optional<Merged> merged(const std::vector<Expressions>& variants, Index first,
                             Index node_limit);

}  // namespace variates::detail
