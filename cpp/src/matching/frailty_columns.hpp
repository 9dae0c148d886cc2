#pragma once

#include "marginals/standardised_law.hpp"
#include "matching/sorted_columns.hpp"
#include "targets/checked_target.hpp"
#include "variates/vectors/match_options.hpp"

// What match() and reorder() need for a copula that has no matrix.
namespace variates::detail {

/// The correlations that a copula with its θ gives variables with these laws, as their target.
CheckedTarget copulas_own_target(const std::vector<StandardisedLaw>& standards,
                                 const std::vector<Index>& law_of, const MatchOptions& options,
                                 const Workers& workers);

/// The same for the laws of the columns' own values.
CheckedTarget copulas_own_target(const SortedColumns& sorted, const MatchOptions& options,
                                 const Workers& workers);

/// The options' copula. If it has no θ, it gets the one that suits the columns best.
Copula copula_for_columns(const SortedColumns& sorted, const CheckedTarget& target,
                          const MatchOptions& options, const Workers& workers);

}  // namespace variates::detail
