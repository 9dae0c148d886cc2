#pragma once

#include <memory>
#include <span>
#include <vector>

#include "core/function_ref.hpp"
#include "marginals/grid_table.hpp"

namespace variates::detail {

/// Writes quantiles to the last span. The first counts[0] probabilities are for law 0, and so on.
using QuantilesOfMany = FunctionRef<void(std::span<const Index> counts,
                                         std::span<const double> probabilities, std::span<double>)>;

struct GridRequest {
  Index laws;
  Index size;
  bool needs_variance;

  /// How many probabilities cost as much as one more call.
  Index cost_of_call;

  /// Whether each law takes a call of its own. They are then tabulated in turn, and each is asked
  /// at once for what those before it have turned out to need.
  bool called_apart;

  /// Whether laws that are called apart are of unknown form, and so are checked at probes.
  bool may_hide_atoms;
};

/// Tabulates the laws in as few calls as it can: one, if they are smooth and of known form. A law
/// that misbehaves, or whose variance is needed and not plainly finite, is left null for
/// Marginal::tabulate to judge.
std::vector<std::shared_ptr<const GridTable>> tabulate_for_grid(QuantilesOfMany ppf,
                                                                const GridRequest& request,
                                                                const Workers& workers);

}  // namespace variates::detail
