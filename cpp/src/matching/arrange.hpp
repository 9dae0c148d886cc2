#pragma once

#include "core/crew.hpp"
#include "matching/iterate.hpp"

// What match() and reorder() share.
namespace variates::detail {

void check_options(const MatchOptions& options, const Target& target, Index variables);

/// Whether the copula's own correlations are to be the target.
bool aims_at_copula(const Target& target, const MatchOptions& options);

/// The workers for a whole call that arranges this sample. Borrows `options` and `crew`.
Workers workers_for(const ConstSampleRef& sample, const MatchOptions& options, Crew& crew);

/// Whether the kind is reached through a Proxy. Its bounds are then checked by arrange().
inline bool needs_proxy(CorrelationKind kind) {
  return kind == CorrelationKind::kendall || kind == CorrelationKind::copula;
}

/// Fills each column of `sample` with its values, in an order that gives the target correlation.
MatchReport arrange(SampleRef sample, const SortedColumns& sorted, const CheckedTarget& target,
                    const MatchOptions& options, DataLoader load_data, const Workers& workers);

}  // namespace variates::detail
